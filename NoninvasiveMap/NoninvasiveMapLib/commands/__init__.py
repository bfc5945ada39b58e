"""The commands `ecgi`, `activation` and `validate`."""

from EPStudyLib.cli import DemoStep, deferred, deferred_command

COMMANDS = (
    deferred_command(
        "ecgi",
        "ECG imaging from a body-surface recording",
        f"{__name__}.ecgi",
        everyday="--torso --mode --whole-cycle --window --rate",
    ),
    deferred_command(
        "activation",
        "Activation map from a 12-lead ECG and the anatomy",
        f"{__name__}.activation",
        everyday="--electrodes --beat-at-ms --rhythm --method --rate",
    ),
    deferred_command(
        "validate",
        "Compare a non-invasive map with a catheter map",
        f"{__name__}.validate",
        everyday="--annotation --accept-fit",
    ),
)
CONVERSIONS = (deferred_command("opencarp", "The heart model, for openCARP", f"{__name__}.opencarp"),)
DEMO_STEPS = (
    DemoStep(30, deferred(f"{__name__}.ecgi:demo")),
    DemoStep(40, deferred(f"{__name__}.activation:demo")),
)
