"""The command `compare`. It is here because it measures durations and late potentials first."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from EGMDurationLib.commands import substrate
from EGMDurationLib.logic import AbnormalLogic, DurationLogic
from EPStudyLib.cli import flags, measures, workflow
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.comparison.changes import ChangeSettings
from EPStudyLib.geometry.lesion_lines import LesionSettings
from EPStudyLib.logic import StudyLogic, remap
from EPStudyLib.logic.points import PACE_MAP
from EPStudyLib.progress import Progress
from EPStudyLib.records.study import match_map_name
from EPStudyLib.scene.host import new_scene
from EPStudyLib.scene.study import MAP, Study


def configure(parser: ArgumentParser) -> None:
    flags.add_map_analysis(parser)
    add = parser.add_argument
    add("second", type=Path, nargs="?", metavar="SECOND", help="the later map's export, if it is another")
    add("--maps", nargs=2, metavar=("FIRST", "SECOND"), help="the names of the earlier and the later map")
    flags.add_settings(parser, ChangeSettings, "comparison")
    substrate.add_measuring(parser)
    flags.add_settings(parser, LesionSettings, "lesions")


def run(arguments: Namespace, progress: Progress) -> None:
    if (
        arguments.map
        or arguments.exclude
        or arguments.set_activation
        or (arguments.second and (arguments.paired or arguments.lesions))
    ):
        raise InputError(
            "--map, --exclude and --set-activation describe one map, and --paired and --lesions one export.",
            remedy="Name both maps with --maps. Prepare the rest in a scene, and compare that.",
        )
    with workflow.result_folder(arguments) as folder:
        first, second = studies = _open_both(arguments, progress)
        workflow.prepare_studies(studies, arguments, progress)
        if remap.why_not(first, second):
            remap.compare(first, second)  # It refuses, before the slow work.
        durations, late = DurationLogic(first.scene), AbnormalLogic(first.scene)
        for study in (own for own in studies if not own.value(PACE_MAP) and not durations.why_not(own)):
            substrate.measure(study, arguments, progress)
            if not late.why_not(study):
                late.analyse(study).run(progress)
        settings = flags.given_settings(arguments, first.settings(ChangeSettings))
        remap.compare(first, second, settings).run(progress)
        measures.judge_lesions([first], arguments)
        workflow.write_studies(studies, folder, arguments, progress)


def _open_both(arguments: Namespace, progress: Progress) -> list[Study]:
    names, paths = arguments.maps or [None, None], [arguments.input, arguments.second]
    options, chamber = flags.read_options(arguments), arguments.chamber
    if arguments.second and workflow.is_scene(arguments.second):
        raise InputError("The second input is a scene.", arguments.second, "Give that map's export instead.")
    if workflow.is_scene(arguments.input):
        opened = workflow.open_saved_study(arguments.input, holding=MAP)
        offered = [own for own in Study.all_in(opened.scene) if own.find(MAP)]
    elif arguments.second:
        offered = [
            StudyLogic(new_scene())
            .load(paths[0], replace(options, map_name=names[0]), chamber=chamber)
            .run(progress)
        ]
    else:
        wanted = arguments.maps and dict.fromkeys(names, chamber)
        offered = StudyLogic(new_scene()).load_maps(arguments.input, wanted, options).run(progress)
    listing = [own.name for own in offered]
    if arguments.maps and workflow.is_scene(arguments.input):
        offered = [
            offered[listing.index(match_map_name(name, listing))] for name in names[: 1 if paths[1] else 2]
        ]
    elif not arguments.maps and not (arguments.second and len(offered) == 1):
        remedy = "Give a second export, or name the earlier and the later map with --maps."
        raise InputError(f"Its maps are: {', '.join(listing)}.", arguments.input, remedy)
    if arguments.second:
        later = replace(options, map_name=names[1])
        offered.append(StudyLogic(offered[0].scene).load(paths[1], later, chamber=chamber).run(progress))
    for study in (own for own in offered if chamber and own.chamber_choice().chamber != chamber):
        StudyLogic(study.scene).set_chamber(study, chamber).run(progress)
    return offered
