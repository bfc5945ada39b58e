"""The command `ecgi`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from EPStudyLib.cli import flags, workflow
from EPStudyLib.cli.demo import Demo
from EPStudyLib.errors import InputError
from EPStudyLib.io.positions import read_positions
from EPStudyLib.phantom.tachycardia import VestPatient
from EPStudyLib.progress import Progress
from EPStudyLib.scene.host import new_scene
from EPStudyLib.scene.study import Study
from NoninvasiveMapLib.ecgi.settings import EcgiSettings
from NoninvasiveMapLib.logic.ecgi import EcgiLogic
from NoninvasiveMapLib.scene import ecgi
from NoninvasiveMapLib.scene.ecgi_keys import HEART

_DEMO_SECONDS = 10.0


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=Path, metavar="SIGNALS", help="a recording, one averaged beat, or a saved .mrb")
    add("--electrodes", type=Path, metavar="FILE", help="their positions: CSV name,x,y,z or .mrk.json")
    add("--heart", type=Path, metavar="MESH|SEG", help="the heart's outer surface, or a segmentation")
    add("--torso", type=Path, metavar="MESH", help="the skin (default: estimated from the electrodes)")
    bounds = ("START", "STOP")
    add(
        "--template",
        type=float,
        nargs=2,
        metavar=bounds,
        help="the beat to average by, in ms of the recording",
    )
    add("--window", type=float, nargs=2, metavar=bounds, help="the part to map, in ms of the averaged beat")
    add("--curve", type=Path, metavar="FILE", help="points along which to give the order of activation")
    add("--landmarks", type=Path, metavar="FILE", help="apex, base and septum, for the polar plot of a mesh")
    flags.add_labels(parser)
    flags.add_image(parser)
    flags.add_reading(parser)
    flags.add_seed(parser)
    flags.add_output(parser)
    flags.add_settings(parser, EcgiSettings, "ECG imaging")


def run(arguments: Namespace, progress: Progress) -> None:
    with workflow.result_folder(arguments) as folder:
        study = _imaged_study(arguments, progress)
        logic = EcgiLogic(study.scene)
        workflow.add_given_image(study, arguments)
        if arguments.landmarks:
            logic.set_landmarks(study, workflow.given_landmarks(study, arguments))
        workflow.accept_given([study], arguments)
        if arguments.curve and not ecgi.withheld(study):
            logic.set_curve(study, read_positions(arguments.curve, arguments.frame).positions_mm)
        workflow.write_studies([study], folder, arguments, progress)


def _imaged_study(arguments: Namespace, progress: Progress) -> Study:
    given = {
        "electrodes": arguments.electrodes,
        "heart": arguments.heart,
        "torso": arguments.torso,
        "template_ms": arguments.template,
        "window_ms": arguments.window,
        "options": flags.read_options(arguments),
        "labels": flags.given_labels(arguments),
        "mirrored": flags.given_mirrored(arguments),
    }
    if workflow.is_scene(arguments.input):
        study = workflow.open_saved_study(arguments.input, arguments.map, holding=HEART)
        settings = flags.given_settings(arguments, study.settings(EcgiSettings))
        changes = {name: value for name, value in given.items() if value is not None}
        return EcgiLogic(study.scene).image_again(study, settings, **changes).run(progress)
    if arguments.electrodes is None or arguments.heart is None:
        raise InputError("Signals alone cannot be imaged.", arguments.input, "Give --electrodes and --heart.")
    settings = flags.given_settings(arguments, EcgiSettings())
    return EcgiLogic(new_scene()).image(arguments.input, settings=settings, **given).run(progress)


def demo(demo: Demo, progress: Progress) -> None:
    progress(0.0, "Recording the synthetic vest")
    patient, logic = VestPatient(demo.patient.myocardium), EcgiLogic(demo.logic.scene)
    for name, mode, rhythm in (
        ("vt", "ventricular", patient.focal_vt),
        ("flutter", "atrial", patient.flutter),
    ):
        files = patient.write(
            rhythm(demo.seed, seconds=_DEMO_SECONDS).recording, demo.input_folder / f"vest-{name}"
        )
        job = logic.image(
            files.signals,
            files.electrodes,
            demo.files.segmentation,
            files.torso,
            EcgiSettings(mode=mode, whole_cycle=name == "vt"),
        )
        demo.studies.append(job.run(progress))
