"""The command `activation`."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from EPStudyLib.cli import flags, workflow
from EPStudyLib.cli.demo import Demo
from EPStudyLib.errors import InputError
from EPStudyLib.progress import Progress, portion
from EPStudyLib.records import Recording
from EPStudyLib.scene.host import new_scene
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import Study
from NoninvasiveMapLib.inference.computations import read_ecg, user_cache_folder
from NoninvasiveMapLib.inference.settings import ActivationSettings
from NoninvasiveMapLib.inference.synthetic import QUICK_ESTIMATE, QUICK_MESH, write_ecg
from NoninvasiveMapLib.logic.activation import ActivationLogic
from NoninvasiveMapLib.model.heart_model import ModelSettings
from NoninvasiveMapLib.model.meshing import MeshSettings
from NoninvasiveMapLib.scene import activation, model

_Inputs = tuple[Recording, Path | Study | None, ActivationSettings]


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=Path, metavar="ECG", help="a 12-lead recording, or a saved .mrb to map its ECG again")
    add(
        "--anatomy",
        type=Path,
        metavar="SEG",
        help="a segmentation, a tetrahedral mesh, or a saved .mrb to reuse (default: a built-in heart)",
    )
    add("--electrodes", type=Path, metavar="FILE", help="CSV name,x,y,z or .mrk.json (default: placed)")
    cache = parser.add_mutually_exclusive_group()
    cache.add_argument(
        "--cache", type=Path, metavar="DIR", help="where simulations are kept (default: your cache folder)"
    )
    cache.add_argument("--no-cache", action="store_true", help="keep nothing between runs")
    flags.add_labels(parser)
    flags.add_image(parser)
    flags.add_reading(parser)
    flags.add_output(parser)
    flags.add_settings(parser, ActivationSettings, "activation")
    flags.add_settings(parser, MeshSettings, "mesh")
    flags.add_settings(parser, ModelSettings, "heart model")


def run(arguments: Namespace, progress: Progress) -> None:
    with workflow.result_folder(arguments) as folder:
        ecg, heart, before = (
            _saved_inputs(arguments) if workflow.is_scene(arguments.input) else _inputs(arguments)
        )
        settings = flags.given_settings(arguments, before)
        study = _modelled_study(heart, arguments, portion(progress, 0, 0.2))
        workflow.add_given_image(study, arguments)
        cache = None if arguments.no_cache else arguments.cache or user_cache_folder()
        job = ActivationLogic(study.scene).estimate(study, ecg, settings, cache_folder=cache)
        workflow.write_studies([job.run(portion(progress, 0.2, 1))], folder, arguments, progress)


def _inputs(arguments: Namespace) -> _Inputs:
    return read_ecg(arguments.input, flags.read_options(arguments)), arguments.anatomy, ActivationSettings()


def _saved_inputs(arguments: Namespace) -> _Inputs:
    saved = workflow.open_saved_study(arguments.input, arguments.map, holding=activation.ECG)
    ecg = activation.ecg_of(saved)
    if ecg is None:
        remedy = "Give the ECG, and the scene as --anatomy."
        raise InputError("The scene holds no 12-lead ECG.", arguments.input, remedy)
    return ecg, arguments.anatomy or saved, saved.settings(ActivationSettings)


def _modelled_study(heart: Path | Study | None, arguments: Namespace, progress: Progress) -> Study:
    """A saved model is used as it is, unless the flags change it."""
    if isinstance(heart, Path) and workflow.is_scene(heart):
        heart = _saved_heart(heart, arguments.map)
    saved = heart if isinstance(heart, Study) else None
    before = (MeshSettings(), ModelSettings())
    if saved is not None:
        before = saved.settings(MeshSettings), saved.settings(ModelSettings)
    mesh, settings = flags.given_settings(arguments, before[0]), flags.given_settings(arguments, before[1])
    mirrored = flags.given_mirrored(arguments)
    unchanged = arguments.electrodes is None and mirrored is None and (mesh, settings) == before
    if saved and saved.find(model.MODEL) and unchanged:
        return saved
    logic, labels = ActivationLogic(saved.scene if saved else new_scene()), flags.given_labels(arguments)
    job = logic.prepare(
        heart,
        arguments.electrodes,
        mesh=mesh,
        settings=settings,
        frame=arguments.frame,
        labels=labels,
        mirrored=mirrored,
    )
    return job.run(progress)


def _saved_heart(path: Path, name: str | None) -> Study:
    """The study of that name, or else the first with a heart model, or with an anatomy to make one of."""
    study = workflow.open_saved_study(path, name, holding=model.MODEL)
    if name is not None or study.find(model.MODEL) is not None:
        return study
    return next((other for other in Study.all_in(study.scene) if other.find(schema.ANATOMY)), study)


def demo(demo: Demo, progress: Progress) -> None:
    logic = ActivationLogic(demo.logic.scene)
    ecg, electrodes = write_ecg(demo.patient, demo.input_folder)
    study = logic.prepare(demo.files.segmentation, electrodes, mesh=QUICK_MESH).run(progress)
    demo.studies.append(logic.estimate(study, ecg, replace(QUICK_ESTIMATE, seed=demo.seed)).run(progress))
