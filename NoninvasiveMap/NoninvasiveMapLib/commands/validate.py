"""The command `validate`."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from EPStudyLib.cli import flags, workflow
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.registration import FusionSettings
from EPStudyLib.progress import Progress, portion
from EPStudyLib.scene.study import Study
from NoninvasiveMapLib.comparison import ComparisonSettings
from NoninvasiveMapLib.comparison.inputs import NoninvasiveMap, read_map
from NoninvasiveMapLib.logic.comparison import ComparisonLogic
from NoninvasiveMapLib.scene.comparison import noninvasive_map
from NoninvasiveMapLib.scene.ecgi_keys import HEART
from NoninvasiveMapLib.scene.model import VENTRICLES

_IN_A_RESULT = ("scene.mrb", "map.vtu", "map.vtp")


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("noninvasive", type=Path, metavar="MAP", help="a result folder, or its scene.mrb, map.vtu or map.vtp")
    add("--against", dest="input", type=Path, metavar="EXPORT", required=True, help="the catheter map")
    add("--anatomy", type=Path, metavar="SEG", help="the heart (default: the one that MAP holds)")
    add(
        "--paired",
        type=Path,
        nargs=2,
        metavar=("ON_MAP", "ON_CT"),
        help="points to guide the fusion with SEG",
    )
    flags.add_chamber(parser)
    parser.set_defaults(landmarks=None)
    flags.add_labels(parser)
    flags.add_image(parser)
    flags.add_reading(parser)
    flags.add_seed(parser)
    flags.add_output(parser)
    flags.add_settings(parser, ComparisonSettings, "comparison")
    flags.add_settings(parser, FusionSettings, "fusion")


def run(arguments: Namespace, progress: Progress) -> None:
    with workflow.result_folder(arguments) as folder:
        noninvasive = _open_map(arguments.noninvasive, arguments.frame, portion(progress, 0, 0.1))
        catheter = workflow.open_study(arguments, portion(progress, 0.1, 0.4))
        if arguments.anatomy:
            noninvasive = replace(noninvasive, anatomy=catheter.anatomy())
        catheter.set_settings(flags.given_settings(arguments, catheter.settings(FusionSettings)))
        settings = flags.given_settings(arguments, catheter.settings(ComparisonSettings))
        ComparisonLogic(catheter.scene).compare(noninvasive, catheter, settings).run(
            portion(progress, 0.4, 1)
        )
        workflow.write_studies([catheter], folder, arguments, progress)


def _open_map(path: Path, frame: str, progress: Progress) -> NoninvasiveMap:
    if path.is_dir():
        held = [path / name for name in _IN_A_RESULT if (path / name).is_file()]
        if not held:
            raise InputError(
                "The folder holds no map.", path, "Give the result of `epmap activation` or `ecgi`."
            )
        path = held[0]
    if not workflow.is_scene(path):
        return read_map(path, frame, progress)
    study = workflow.open_saved_study(path, holding=VENTRICLES)
    if not study.find(VENTRICLES):
        study = next((own for own in Study.all_in(study.scene) if own.find(HEART)), study)
    try:
        return noninvasive_map(study)
    except InputError as error:
        raise error.at(path) from error
