"""The steps that commands share: open the input, and write the result folder."""

import zipfile
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from EPStudyLib.cli import flags, measures
from EPStudyLib.cli.notices import print_notices
from EPStudyLib.errors import InputError
from EPStudyLib.figures.options import FigureSettings
from EPStudyLib.geometry.interpolation import InterpolationSettings
from EPStudyLib.geometry.registration import FusionSettings
from EPStudyLib.geometry.wall.settings import WallSettings
from EPStudyLib.io import read, recognises
from EPStudyLib.io.anatomy import looks_like_anatomy, parse_labels
from EPStudyLib.io.options import parse_list
from EPStudyLib.io.positions import read_positions
from EPStudyLib.io.staging import staged_folder
from EPStudyLib.jobs.preparation import choose_map
from EPStudyLib.logic import Document, StudyLogic, WallLogic
from EPStudyLib.logic.filtering import filter_points
from EPStudyLib.logic.landmark_checks import landmarks_from_file
from EPStudyLib.progress import Progress
from EPStudyLib.records import Floats, Landmarks, MappingStudy, Recording
from EPStudyLib.records.filters import parse_filters
from EPStudyLib.records.study import match_map_name
from EPStudyLib.scene.display import appearance
from EPStudyLib.scene.display.good_view import open_on
from EPStudyLib.scene.host import load_scene, new_scene, save_scene
from EPStudyLib.scene.results import write_results
from EPStudyLib.scene.results.remarks import fit_sentence, headlines, named_notices
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import MAP, Study


def is_scene(path: Path) -> bool:
    """Whether this is a saved scene: by content, or by name if it is too damaged to tell."""
    try:
        with zipfile.ZipFile(path) as bundle:
            return any(name.lower().endswith(".mrml") for name in bundle.namelist())
    except (OSError, zipfile.BadZipFile):
        return path.suffix.lower() == ".mrb"


def open_saved_study(path: Path, name: str | None = None, *, holding: str | None = None) -> Study:
    """The study of that name in a saved scene, or else the first with a node in the role `holding`."""
    studies = Study.all_in(load_scene(path))
    if not studies:
        raise InputError("The scene holds no EPMapping study.", path, "Give the export instead.")
    for study in studies:
        StudyLogic(study.scene).catch_up(study)
    if name is not None:
        names = [study.name for study in studies]
        return studies[names.index(match_map_name(name, names))]
    return next((study for study in studies if holding and study.find(holding)), studies[0])


def open_studies(
    arguments: Namespace,
    progress: Progress,
    *,
    from_recording: Callable[[Recording], MappingStudy] | None = None,
) -> list[Study]:
    """The studies that the flags of `add_map_analysis` describe: loaded, fused and segmented.

    A command that also takes a lone recording says with `from_recording` how to make a map of it.
    """
    if not _wants_all(arguments):
        return [open_study(arguments, progress, from_recording=from_recording)]
    if arguments.chamber:
        raise InputError("--chamber describes one map, not all.", remedy="Choose that map with --map.")
    if is_scene(arguments.input):
        first = open_saved_study(arguments.input, holding=schema.POINTS)
        studies = [study for study in first.of_same_patient() if study.export]
    else:
        job = StudyLogic(new_scene()).load_maps(arguments.input, None, flags.read_options(arguments))
        studies = job.run(progress)
    return prepare_studies(studies, arguments, progress)


def open_hearts_or_studies(arguments: Namespace, progress: Progress) -> list[Study]:
    """As `open_studies`, for a command whose input may be a segmentation alone."""
    if is_scene(arguments.input) or recognises(arguments.input) or not looks_like_anatomy(arguments.input):
        return open_studies(arguments, progress)
    job = StudyLogic(new_scene()).load_heart(
        arguments.input,
        labels=flags.given_labels(arguments),
        mirrored=flags.given_mirrored(arguments),
        frame=arguments.frame,
    )
    return prepare_studies([job.run(progress)], arguments, progress)


def open_study(
    arguments: Namespace,
    progress: Progress,
    *,
    from_recording: Callable[[Recording], MappingStudy] | None = None,
) -> Study:
    """As `open_studies`, for a command that takes one map."""
    if _wants_all(arguments):
        raise InputError("This command takes one map at a time.", remedy="Name it with --map.")
    options, chamber = flags.read_options(arguments), getattr(arguments, "chamber", None)
    if is_scene(arguments.input):
        progress(0.0, "Opening the scene")
        study = open_saved_study(arguments.input, arguments.map, holding=schema.POINTS)
        if chamber:
            StudyLogic(study.scene).set_chamber(study, chamber).run(progress)
    elif from_recording is not None:
        content = read(arguments.input, options, progress)
        export = from_recording(content) if isinstance(content, Recording) else content
        study = StudyLogic(new_scene()).add(choose_map(export, arguments.map, chamber, arguments.input))
    else:
        study = StudyLogic(new_scene()).load(arguments.input, options, chamber=chamber).run(progress)
    return prepare_studies([study], arguments, progress)[0]


def _wants_all(arguments: Namespace) -> bool:
    """A map that is itself called "all" can be chosen as "ALL"."""
    return bool(arguments.map == "all")


def prepare_studies(studies: list[Study], arguments: Namespace, progress: Progress) -> list[Study]:
    """Apply the flags for interpolation, fusion, handedness, image and landmarks to one patient's studies."""
    logic = StudyLogic(studies[0].scene)
    for each in studies:
        logic.set_interpolation(each, flags.given_settings(arguments, each.settings(InterpolationSettings)))
    study = next((each for each in studies if each.find(MAP)), studies[0])
    mirrored, anatomy = flags.given_mirrored(arguments), study.anatomy()
    if arguments.anatomy:
        for first in {
            each.export: each for each in reversed(studies) if each.find(MAP) or each == study
        }.values():
            logic.fuse(
                first,
                arguments.anatomy,
                flags.given_settings(arguments, first.settings(FusionSettings)),
                labels=flags.given_labels(arguments),
                paired_mm=_paired_mm(arguments),
                mirrored=mirrored,
                frame=arguments.frame,
            ).run(progress)
    elif arguments.paired or getattr(arguments, "warp", None):
        raise InputError(
            "--paired and --warp guide a fusion.", remedy="Give the segmentation with --anatomy."
        )
    elif arguments.labels and study.find(MAP):
        raise InputError("--labels describes a segmentation.", remedy="Give it with --anatomy.")
    elif (arguments.mirrored and mirrored != anatomy.mirrored) if anatomy else mirrored:
        logic.set_mirrored(study, mirrored).run(progress)
    for each in studies:
        if getattr(arguments, "accept_fit", False):
            logic.accept_fusion(each)
    add_given_image(study, arguments)
    if arguments.landmarks:
        logic.set_landmarks(study, given_landmarks(study, arguments))
    _prepare_wall(study, arguments, progress)
    if filters := parse_filters(parse_list(getattr(arguments, "filter", None) or "")):
        for each in studies:
            filter_points(each, filters).run(progress)
    _edit_points(studies, arguments)
    accept_given(studies, arguments)
    return studies


def _edit_points(studies: Sequence[Study], arguments: Namespace) -> None:
    excluded, moved = (
        parse_list(getattr(arguments, name, None) or "") for name in ("exclude", "set_activation")
    )
    if (excluded or moved) and len(studies) > 1:
        raise InputError("A point's id belongs to one map.", remedy="Choose that map with --map.")
    document = Document(studies[0])
    document.exclude(studies[0], excluded)
    for point, _, text in (item.rpartition("=") for item in moved):
        try:
            time_ms = float(text)
        except ValueError as error:
            raise InputError(
                f"{text!r} is no time.", remedy="Write --set-activation as 7=35,12=-8.5."
            ) from error
        document.set_activation(studies[0], point, time_ms)


def _prepare_wall(study: Study, arguments: Namespace, progress: Progress) -> None:
    logic = WallLogic(study.scene)
    logic.set_settings(study, flags.given_settings(arguments, study.settings(WallSettings)))
    image, second, labels = (
        getattr(arguments, name, None) for name in ("lge", "scar_anatomy", "scar_labels")
    )
    if labels and not second:
        raise InputError(
            "--scar-labels describes a second segmentation.", remedy="Give it with --scar-anatomy."
        )
    if image or second:
        mirrored = flags.MIRRORED[arguments.scar_mirrored or "auto"]
        parsed = parse_labels(labels) if labels else None
        logic.add_scar(study, image, second, labels=parsed, mirrored=mirrored).run(progress)


def accept_given(studies: Sequence[Study], arguments: Namespace) -> None:
    """Accept the notices that `--accept` names, as far as the studies have them by now."""
    for study in studies:
        StudyLogic(study.scene).accept(study, *parse_list(getattr(arguments, "accept", None) or ""))


def add_given_image(study: Study, arguments: Namespace) -> None:
    if arguments.image:
        StudyLogic(study.scene).set_image(study, arguments.image)


def given_landmarks(study: Study, arguments: Namespace) -> Landmarks:
    return landmarks_from_file(study, arguments.landmarks, arguments.frame)


def _paired_mm(arguments: Namespace) -> tuple[Floats, Floats] | None:
    if not arguments.paired:
        return None
    on_map, on_ct = (read_positions(path, arguments.frame) for path in arguments.paired)
    same_names = len(set(on_map.ids)) == len(on_map) and sorted(on_map.ids) == sorted(on_ct.ids)
    order = [on_ct.ids.index(name) for name in on_map.ids] if same_names else list(range(len(on_ct)))
    return on_map.positions_mm, on_ct.positions_mm[order]


@contextmanager
def result_folder(arguments: Namespace) -> Iterator[Path]:
    """The folder to write into. Enter it first, so that a clash with OUT is reported before the work."""
    given = [value for name, value in vars(arguments).items() if name != "output"]
    listed = [item for value in given for item in (value if isinstance(value, list) else [value])]
    inputs = [item for item in listed if isinstance(item, Path)]
    with staged_folder(arguments.output, force=arguments.force, inputs=inputs) as folder:
        yield folder
    for title, name in (("Report", "report.html"), ("Scene", "scene.mrb")):
        if (arguments.output / name).exists():
            print(f"{title}: {arguments.output / name}")


def write_studies(studies: Sequence[Study], folder: Path, arguments: Namespace, progress: Progress) -> None:
    """Write tables, figures, the report and the scene. The first study is the one on show."""
    accept_given(studies, arguments)
    measures.add_regions(studies, arguments)
    for study in studies:
        study.set_settings(flags.given_settings(arguments, study.settings(FigureSettings)))
        role, name = appearance.shown(study) or ("", "")
        if name:  # A panel draws the polar plots of another study when it is chosen.
            is_drawn = study == studies[0] and not arguments.no_figures
            StudyLogic(study.scene).show(study, name, role=role, polar=is_drawn)
    write_results(studies, folder, figures=not arguments.no_figures, progress=progress, parallel=True)
    appearance.show_only(studies[0])
    open_on(studies[0])
    progress(0.9, "Saving the scene")
    save_scene(studies[0].scene, folder / "scene.mrb")
    progress(1.0, "")
    print_notices(named_notices(studies))
    for paragraph in headlines(studies) or filter(None, [fit_sentence(studies[0])]):
        print(paragraph)
