"""The commands `pace` and `beats`."""

from EPStudyLib.cli import DemoStep, deferred, deferred_command

COMMANDS = (
    deferred_command(
        "pace",
        "sQRS, correlation gradient and VT match of a pace map",
        f"{__name__}.pace",
        everyday="--vt --vt-template --vt-time --sinus-map --long-sqrs-ms --method",
    ),
    deferred_command(
        "beats",
        "Spikes, beats, capture and QRS bounds of one recording",
        f"{__name__}.beats",
        everyday="--rate --unit --annotations --method",
    ),
)
DEMO_STEPS = (DemoStep(20, deferred(f"{__name__}.pace:demo_step")),)
