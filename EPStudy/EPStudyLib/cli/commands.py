"""The commands `demo`, `info`, `segments`, `fuse` and `measure`."""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path

from EPStudyLib.cli import flags, measures, workflow
from EPStudyLib.cli.demo import Demo
from EPStudyLib.cli.description import as_text, describe_file, describe_map
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.lesion_lines import LesionSettings
from EPStudyLib.logic import StudyLogic, regions
from EPStudyLib.notices import Notice
from EPStudyLib.packages import command_modules
from EPStudyLib.phantom import synthetic_patient, write_patient
from EPStudyLib.progress import Progress
from EPStudyLib.records.quantity import AHA_SEGMENT
from EPStudyLib.scene.host import load_scene, new_scene
from EPStudyLib.scene.results.remarks import why_no_segments
from EPStudyLib.scene.segments import lacks_heart_segments
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import MAP, Study


def configure_info(parser: ArgumentParser) -> None:
    parser.add_argument(
        "input", type=Path, metavar="INPUT", help="an export, recording, segmentation or scene"
    )
    parser.add_argument("--json", action="store_true", help="print JSON")
    flags.add_reading(parser)
    flags.add_labels(parser)


def run_info(arguments: Namespace, progress: Progress) -> None:
    if workflow.is_scene(arguments.input):
        studies = Study.all_in(load_scene(arguments.input))
        description = {
            "format": "Slicer scene",
            "studies": [study.name for study in studies],
            "maps": [describe_map(study.chamber()) for study in studies if study.find(MAP)],
        }
    else:
        description = describe_file(
            arguments.input,
            flags.read_options(arguments),
            flags.given_labels(arguments),
            flags.given_mirrored(arguments),
        )
    print(json.dumps(description, indent=2) if arguments.json else as_text(description))


def configure_segments(parser: ArgumentParser) -> None:
    flags.add_map_analysis(parser)


def run_segments(arguments: Namespace, progress: Progress) -> None:
    with workflow.result_folder(arguments) as folder:
        studies = workflow.open_hearts_or_studies(arguments, progress)
        workflow.accept_given(studies, arguments)
        segmented = [study for study in studies if study.landmarks()]
        # A heart whose own segments are withheld still has its thickness and its volume to report.
        if not segmented and not any(map(lacks_heart_segments, studies)):
            cause = why_no_segments(studies[0])
            remedy = "" if isinstance(cause, Notice) else "Give --chamber, --anatomy or --landmarks."
            raise InputError(cause, arguments.input, remedy)
        for study in segmented:
            StudyLogic(study.scene).show(study, AHA_SEGMENT.name, polar=False)
        workflow.write_studies(list(dict.fromkeys(segmented + studies)), folder, arguments, progress)


def configure_fuse(parser: ArgumentParser) -> None:
    flags.add_map_analysis(parser, anatomy_required=True)


def run_fuse(arguments: Namespace, progress: Progress) -> None:
    with workflow.result_folder(arguments) as folder:
        workflow.write_studies(workflow.open_studies(arguments, progress), folder, arguments, progress)


def configure_measure(parser: ArgumentParser) -> None:
    flags.add_map_analysis(parser)
    flags.add_settings(parser, LesionSettings, "lesions")


def run_measure(arguments: Namespace, progress: Progress) -> None:
    with workflow.result_folder(arguments) as folder:
        studies = workflow.open_studies(arguments, progress)
        for study in [own for own in studies if own.find(MAP)] or studies:
            regions.measure(study)
        measures.judge_lesions(studies, arguments)
        workflow.write_studies(studies, folder, arguments, progress)


def configure_demo(parser: ArgumentParser) -> None:
    flags.add_output(parser, positional=True)
    flags.add_seed(parser)


def run_demo(arguments: Namespace, progress: Progress) -> None:
    with workflow.result_folder(arguments) as folder:
        progress(0.0, "Writing the synthetic patient")
        patient, inputs = synthetic_patient(arguments.seed), folder / "synthetic-patient"
        demo = Demo(patient, arguments.seed, write_patient(patient, inputs), inputs, StudyLogic(new_scene()))
        study = demo.logic.load(demo.files.export).run(progress)
        demo.studies.append(demo.logic.fuse(study, demo.files.segmentation).run(progress))
        steps = [step for module in command_modules() for step in getattr(module, "DEMO_STEPS", ())]
        for step in sorted(steps, key=lambda step: step.order):
            step.run(demo, progress)
        for study in demo.studies:
            study.set_value(schema.SYNTHETIC, True)
        workflow.write_studies(demo.studies, folder, arguments, progress)
