"""The commands `substrate`, `compare`, `train` and `cohort`."""

from EPStudyLib.cli import DemoStep, deferred, deferred_command

COMMANDS = (
    deferred_command(
        "substrate",
        "Voltage, EGM duration, conduction and abnormal potentials of a map",
        f"{__name__}.substrate",
        everyday="--prolonged-ms --scar-mv --healthy-mv --fill-mm --model --method",
    ),
    deferred_command(
        "compare",
        "What changed between two maps of one chamber",
        f"{__name__}.compare",
        everyday="--maps --clock --same-frame --slack-mm --scar-mv --region",
    ),
    deferred_command(
        "train",
        "Train the abnormal-potential classifier on labels",
        f"{__name__}.train",
        everyday="--starter --method --seed",
    ),
    deferred_command(
        "cohort",
        "Duration and voltage against ablation, over patients",
        f"{__name__}.cohort",
        everyday="--prolonged-ms --scar-mv --healthy-mv",
    ),
)
DEMO_STEPS = (DemoStep(10, deferred(f"{__name__}.substrate:demo")),)
