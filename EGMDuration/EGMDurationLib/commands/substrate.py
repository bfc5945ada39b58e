"""The command `substrate`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from EGMDurationLib.abnormal.model import read_model, starter_model
from EGMDurationLib.conduction import ConductionSettings
from EGMDurationLib.duration import DurationSettings
from EGMDurationLib.duration.recordings import map_of_recording
from EGMDurationLib.logic import AbnormalLogic, ConductionLogic, DurationLogic
from EGMDurationLib.voltage import VoltageSettings
from EPStudyLib.cli import flags, measures, workflow
from EPStudyLib.cli.demo import Demo
from EPStudyLib.geometry.lesion_lines import LesionSettings
from EPStudyLib.logic import regions
from EPStudyLib.logic.points import PACE_MAP
from EPStudyLib.progress import Progress
from EPStudyLib.scene.study import MAP, Study


def configure(parser: ArgumentParser) -> None:
    flags.add_map_analysis(parser)
    parser.add_argument(
        "--model",
        type=Path,
        metavar="FILE",
        help="classifier from `epmap train`, or `starter` for the one that knows only simulated signals "
        "(default: the scene's own, if any)",
    )
    add_measuring(parser)
    flags.add_settings(parser, LesionSettings, "lesions")


def add_measuring(parser: ArgumentParser) -> None:
    flags.add_settings(parser, DurationSettings, "duration")
    flags.add_settings(parser, VoltageSettings, "voltage")
    flags.add_settings(parser, ConductionSettings, "conduction")


def measure(study: Study, arguments: Namespace, progress: Progress) -> None:
    settings = flags.given_settings(arguments, study.settings(DurationSettings))
    voltage = flags.given_settings(arguments, study.settings(VoltageSettings))
    durations, conduction = DurationLogic(study.scene), ConductionLogic(study.scene)
    if not durations.why_not(study) or conduction.why_not(study):  # A map of times alone has no voltage.
        durations.analyse(study, settings, voltage).run(progress)
    if not conduction.why_not(study):
        conduction.analyse(study, flags.given_settings(arguments, study.settings(ConductionSettings))).run(
            progress
        )


def run(arguments: Namespace, progress: Progress) -> None:
    with workflow.result_folder(arguments) as folder:
        model = read_model(arguments.model) if arguments.model else None
        studies = workflow.open_studies(arguments, progress, from_recording=map_of_recording)
        scene = studies[0].scene
        logics, classifier = (DurationLogic(scene), ConductionLogic(scene)), AbnormalLogic(scene)
        # A map of anatomy alone, such as an aortic root, still guides the fusion of the others.
        usable = [own for own in studies if not all(logic.why_not(own) for logic in logics)]
        for study in [own for own in usable if not own.value(PACE_MAP)] or usable or studies[:1]:
            measure(study, arguments, progress)
            if (model and len(studies) == 1) or not classifier.why_not(study):
                classifier.analyse(study, model).run(progress)
            if study.chamber_choice().is_atrial and study.find(MAP):  # It has no segments to report by.
                regions.measure(study)
        measures.judge_lesions(studies, arguments)
        workflow.write_studies(studies, folder, arguments, progress)


def demo(demo: Demo, progress: Progress) -> None:
    DurationLogic(demo.logic.scene).analyse(demo.studies[0]).run(progress)
    ConductionLogic(demo.logic.scene).analyse(demo.studies[0]).run(progress)
    AbnormalLogic(demo.logic.scene).analyse(demo.studies[0], starter_model()).run(progress)
