"""EP Study's commands, and those of all declared analyses."""

from functools import partial

from EPStudyLib.cli import Command, deferred, deferred_command
from EPStudyLib.packages import declared

_OWN = "EPStudyLib.cli.commands"


def _declared_command(name: str, title: str) -> Command:
    configure, run = (partial(deferred(f"EPStudyLib.cli.declared:{s}"), name) for s in ("configure", "run"))
    return Command(name, title, configure, run)


COMMANDS = (
    deferred_command(
        "demo",
        "Write a synthetic patient's files and run every analysis on them",
        _OWN,
        "_demo",
        everyday="--seed",
    ),
    deferred_command("info", "Say what a file holds", _OWN, "_info", everyday="--json --rate --unit --frame"),
    deferred_command(
        "segments",
        "AHA segments of a segmentation or a map",
        _OWN,
        "_segments",
        everyday="--image --frame --lge --thin-mm",
    ),
    deferred_command(
        "fuse", "Register a map to CT", _OWN, "_fuse", everyday="--paired --accept-fit --image --frame"
    ),
    deferred_command(
        "measure",
        "Areas of regions, distances, and gaps between lesions",
        _OWN,
        "_measure",
        everyday="--region --subtract --distance --gap-mm --lesion-colour",
    ),
    deferred_command(
        "figure",
        "One multi-panel figure for a paper, or a movie",
        "EPStudyLib.cli.figure",
        everyday="--show --views --with --outline --limits --palette --width-mm --preset --recipe --movie "
        "--by",
    ),
    deferred_command(
        "target",
        "A target for radioablation, as a segment and as DICOM",
        "EPStudyLib.cli.target",
        everyday="--segments --where --margin-mm --pieces --dicom --planning-anatomy --transform",
    ),
    deferred_command(
        "convert",
        "Write a map in an open format, surfaces for a mapping system, or a mesh for openCARP",
        "EPStudyLib.cli.conversion",
        everyday="--show --with --patient-name --patient-id --edge-mm",
    ),
    deferred_command(
        "batch",
        "Run an analysis over a cohort",
        "EPStudyLib.batch.commands",
        everyday="--command --jobs --scheduler",
    ),
    *(_declared_command(name, title) for name, (_, title) in declared().items()),
)
