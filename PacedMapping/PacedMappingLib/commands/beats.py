"""The command `beats`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from EPStudyLib.cli import flags, workflow
from EPStudyLib.errors import InputError
from EPStudyLib.progress import Progress
from EPStudyLib.scene.host import new_scene
from EPStudyLib.scene.study import Study
from PacedMappingLib.agreement.comparison import read_annotations
from PacedMappingLib.logic import BeatsLogic
from PacedMappingLib.scene import keys
from PacedMappingLib.settings import PacingSettings


def add_analysis(parser: ArgumentParser) -> None:
    parser.add_argument("--annotations", type=Path, metavar="CSV", help="your own marks, to compare with")
    flags.add_settings(parser, PacingSettings, "paced beats")


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=Path, nargs="+", metavar="ECG", help="a recording or a saved .mrb; several with --tune")
    add("--tune", action="store_true", help="search the paper's four thresholds on annotated ECGs or exports")
    add(
        "--train",
        action="append",
        metavar="PATIENT",
        help="tune on this one; repeat (default: first 5 in 18)",
    )
    flags.add_reading(parser)
    flags.add_seed(parser)
    flags.add_output(parser)
    add_analysis(parser)


def run(arguments: Namespace, progress: Progress) -> None:
    with workflow.result_folder(arguments) as folder:
        study = (_tuned_study if arguments.tune else _analysed_recording)(arguments, progress)
        workflow.write_studies([study], folder, arguments, progress)


def _tuned_study(arguments: Namespace, progress: Progress) -> Study:
    if not arguments.annotations:
        raise InputError("--tune needs your annotations.", remedy="Give them with --annotations.")
    options = flags.read_options(arguments)
    logic = BeatsLogic(new_scene())
    job = logic.tune(
        arguments.input, arguments.annotations, training_patients=arguments.train, options=options
    )
    return job.run(progress)


def _analysed_recording(arguments: Namespace, progress: Progress) -> Study:
    path, *others = arguments.input
    if others or arguments.train:
        raise InputError("Several recordings and --train are for the threshold search.", remedy="Add --tune.")
    annotations = arguments.annotations and read_annotations(arguments.annotations)
    saved = (
        workflow.open_saved_study(path, arguments.map, holding=keys.RECORDING)
        if workflow.is_scene(path)
        else None
    )
    source = saved.recording(keys.RECORDING) if saved else path
    if source is None:
        raise InputError("The scene holds no analysed recording.", path, "Give the ECG file instead.")
    settings = flags.given_settings(arguments, saved.settings(PacingSettings) if saved else PacingSettings())
    logic = BeatsLogic(saved.scene if saved else new_scene())
    study = logic.analyse(source, settings, options=flags.read_options(arguments), into=saved).run(progress)
    if annotations:
        logic.compare(study, annotations, name=path.stem)
    return study
