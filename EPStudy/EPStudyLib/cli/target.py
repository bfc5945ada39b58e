"""The command `target`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from EPStudyLib.cli import flags, measures, workflow
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.targets.settings import TargetSettings
from EPStudyLib.io.anatomy import parse_labels
from EPStudyLib.io.options import parse_list
from EPStudyLib.logic import TargetLogic
from EPStudyLib.logic.regions import read_loop
from EPStudyLib.logic.target_recipe import saved_curve
from EPStudyLib.logic.target_results import RESEARCH
from EPStudyLib.logic.target_review import STALE, review
from EPStudyLib.progress import Progress
from EPStudyLib.scene.study import Study
from EPStudyLib.scene.target import NAME, has_shape_as_made, target_of

_SHAPING = ("segments", "where", "around", "curve")


def configure(parser: ArgumentParser) -> None:
    flags.add_map_analysis(parser)
    flags.add_settings(parser, TargetSettings, "the target (default: the scene's own)")
    parser.add_argument("--curve", type=Path, metavar="FILE", help="a closed curve: .mrk.json or CSV")
    group = parser.add_argument_group("DICOM")
    group.add_argument(
        "--dicom", type=Path, metavar="CT_FOLDER", help="write target.dcm and target.seg.dcm on this series"
    )
    group.add_argument(
        "--planning-anatomy", type=Path, metavar="SEG", help="that series' own heart, if it is another scan"
    )
    group.add_argument("--planning-labels", metavar="lv=3,rv=1", help="as --labels, for that segmentation")
    group.add_argument(
        "--transform", type=Path, metavar="FILE", help="or Slicer's rigid transform of the heart onto it"
    )


def run(arguments: Namespace, progress: Progress) -> None:
    if not arguments.dicom and (
        arguments.planning_anatomy or arguments.planning_labels or arguments.transform
    ):
        raise InputError(
            "The heart is placed on a series, but none is given.", remedy="Give it with --dicom."
        )
    with workflow.result_folder(arguments) as folder:
        studies = workflow.open_hearts_or_studies(arguments, progress)
        study = next((own for own in studies if target_of(own)), studies[0])
        workflow.accept_given(
            study.of_same_patient(), arguments
        )  # A fault that is overruled gives maps back.
        measures.add_regions([study], arguments)
        _define(study, arguments)
        if arguments.dicom:
            TargetLogic(study.scene).write_dicom(
                study,
                arguments.dicom,
                folder,
                segmentation=arguments.planning_anatomy,
                labels=parse_labels(arguments.planning_labels) if arguments.planning_labels else None,
                transform=arguments.transform,
                accept=parse_list(arguments.accept or ""),
            ).run(progress)
        workflow.write_studies(list(dict.fromkeys([study, *studies])), folder, arguments, progress)
    print(RESEARCH)


def _define(study: Study, arguments: Namespace) -> None:
    """A new shape replaces the saved recipe. With none, a target is remade only if stale and unedited."""
    logic, saved = TargetLogic(study.scene), study.settings(TargetSettings)
    if any(getattr(arguments, name) for name in _SHAPING):
        curve_mm = read_loop(arguments.curve, arguments.frame) if arguments.curve else None
        logic.define(study, flags.given_settings(arguments, TargetSettings()), curve_mm)
        return
    review(study)
    settings, target, cause = flags.given_settings(arguments, saved), target_of(study), study.withheld(NAME)
    is_stale = cause is not None and cause.code == STALE
    if settings != saved or target is None or (is_stale and has_shape_as_made(study, target)):
        logic.define(study, settings, saved_curve(study))
