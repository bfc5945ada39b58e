"""The command `pace`, and its part of the demo."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from EPStudyLib.cli import flags, workflow
from EPStudyLib.cli.demo import Demo
from EPStudyLib.errors import InputError
from EPStudyLib.io import ReadOptions, read_recording, read_study
from EPStudyLib.logic import StudyLogic
from EPStudyLib.phantom.pacing import PACE_MAP, pacing_study, write_pacing
from EPStudyLib.progress import Progress
from EPStudyLib.records import Recording
from EPStudyLib.scene.host import new_scene
from EPStudyLib.scene.study import MAP, Study
from PacedMappingLib.agreement.comparison import read_annotations
from PacedMappingLib.commands.beats import add_analysis
from PacedMappingLib.logic import PaceLogic
from PacedMappingLib.map_settings import PaceMapSettings
from PacedMappingLib.maps.loading import find_pace_map
from PacedMappingLib.scene import keys
from PacedMappingLib.scene.maps import is_analysed
from PacedMappingLib.scene.vt import stored_vt
from PacedMappingLib.settings import PacingSettings
from PacedMappingLib.vt.template import point_recording


def configure(parser: ArgumentParser) -> None:
    flags.add_map_analysis(parser)
    parser.epilog = "Without --map, this command takes the map with Pacing Site tags, or else with spikes."
    parser.add_argument(
        "--sinus-map", metavar="NAME", help="gives the voltage (default: one called sinus or SR)"
    )
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--vt",
        type=Path,
        action="append",
        metavar="ECG",
        help="a 12-lead ECG of the tachycardia; repeat for more",
    )
    source.add_argument("--vt-point", metavar="ID", help="a map point taken during the tachycardia")
    source.add_argument("--vt-template", metavar="NAME", help="a template stored in the export")
    parser.add_argument("--vt-map", metavar="NAME", help="the map of --vt-point (default: the pace map)")
    parser.add_argument("--vt-time", type=float, metavar="MS", help="a time within the VT beat to use")
    add_analysis(parser)
    flags.add_settings(parser, PaceMapSettings, "pace maps")


def run(arguments: Namespace, progress: Progress) -> None:
    with workflow.result_folder(arguments) as folder:
        annotations = arguments.annotations and read_annotations(arguments.annotations)
        study = _open_pace_map(arguments, progress)
        logic = PaceLogic(study.scene)
        if reason := logic.why_not(study):
            raise InputError(reason, arguments.input)
        vt = _given_vt(arguments, study, progress)
        options = replace(flags.read_options(arguments), map_name=None, format=None)
        further = [read_recording(path, options, progress) for path in (arguments.vt or [])[1:]]
        settings = flags.given_settings(arguments, study.settings(PacingSettings))
        workflow.prepare_studies([study], arguments, progress)
        logic.analyse(
            study,
            settings,
            flags.given_settings(arguments, study.settings(PaceMapSettings)),
            vt=vt,
            sinus_map=arguments.sinus_map,
            interpolation=flags.given_settings(arguments, logic.interpolation_for(study, settings)),
        ).run(progress)
        if arguments.vt and study.value(keys.FURTHER_VT_TIMES_MS):
            logic.remove_further_vts(study)
        for recording in further:
            logic.add_vt(study, recording)
        if annotations:
            logic.compare(study, annotations)
        workflow.write_studies([study], folder, arguments, progress)


def _open_pace_map(arguments: Namespace, progress: Progress) -> Study:
    if not workflow.is_scene(arguments.input):
        return (
            PaceLogic(new_scene())
            .load(arguments.input, flags.read_options(arguments), chamber=arguments.chamber)
            .run(progress)
        )
    study = workflow.open_saved_study(arguments.input, arguments.map, holding=keys.SITES)
    mapped = [own for own in Study.all_in(study.scene) if own.find(MAP)]
    if arguments.map is None and not is_analysed(study) and len(mapped) > 1:
        chambers = [own.chamber() for own in mapped]
        study = mapped[chambers.index(find_pace_map(chambers, arguments.input)[0])]
    return (
        StudyLogic(study.scene).set_chamber(study, arguments.chamber).run(progress)
        if arguments.chamber
        else study
    )


def _given_vt(arguments: Namespace, study: Study, progress: Progress) -> Recording | None:
    logic, options = PaceLogic(study.scene), flags.read_options(arguments)
    if arguments.vt_map and not arguments.vt_point:
        raise InputError("--vt-map says where to find a point.", remedy="Give the point with --vt-point.")
    if arguments.vt:
        vt = read_recording(arguments.vt[0], replace(options, map_name=None, format=None), progress)
    elif arguments.vt_template:
        vt = logic.vt_of_template(study, arguments.vt_template)
    elif arguments.vt_map:
        if workflow.is_scene(arguments.input):
            raise InputError(
                "A scene keeps no ECGs of other maps.", arguments.input, "Give the export instead."
            )
        export = read_study(arguments.input, replace(options, map_name=arguments.vt_map), progress)
        chamber = export.map_named(arguments.vt_map)
        vt = point_recording(chamber.points, chamber.signals, arguments.vt_point)
    elif arguments.vt_point:
        vt = logic.vt_of_point(study, arguments.vt_point)
    elif (earlier := stored_vt(study)) is not None:
        vt = earlier
    elif arguments.vt_time is not None:
        raise InputError("--vt-time chooses a beat of the VT.", remedy="Give its ECG with --vt.")
    else:
        return None
    return vt if arguments.vt_time is None else replace(vt, reference_ms=arguments.vt_time)


def demo_step(demo: Demo, progress: Progress) -> None:
    progress(0.0, "Pacing the synthetic patient")
    files, logic = write_pacing(pacing_study(demo.patient), demo.input_folder), PaceLogic(demo.logic.scene)
    study = logic.load(files.export, ReadOptions(map_name=PACE_MAP)).run(progress)
    demo.logic.fuse(study, demo.files.segmentation).run(progress)
    demo.studies.append(logic.analyse(study, vt=read_recording(files.vt)).run(progress))
