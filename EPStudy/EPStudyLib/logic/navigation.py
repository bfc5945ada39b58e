"""Sending the heart, a map, its channels and the target to a mapping system."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.figures.composer.recipe import NONE, known, listed
from EPStudyLib.geometry.meshes.isosurface import thin_surface
from EPStudyLib.geometry.meshes.solids import tube
from EPStudyLib.io import navigation
from EPStudyLib.io.navigation import Identity, Part
from EPStudyLib.io.planning.identity import patient_differences, patient_tag
from EPStudyLib.io.replacing import add_to_listing, require_replaceable
from EPStudyLib.logic.study import StudyLogic
from EPStudyLib.logic.target_doubts import CHANNELS, RECIPIENT, Basis, doubts_under
from EPStudyLib.logic.target_review import review
from EPStudyLib.logic.wall_results import channels_mm
from EPStudyLib.logic.walls import WALL
from EPStudyLib.notices import Notice, by_severity, doubt, note
from EPStudyLib.records.chamber import CHAMBERS
from EPStudyLib.records.consent import require_accepted
from EPStudyLib.records.findings import ON_CT
from EPStudyLib.records.quantity import AHA_SEGMENT, WALL_THICKNESS
from EPStudyLib.scene.display import appearance
from EPStudyLib.scene.display.anatomy import SURFACE_COLOURS, named_surfaces
from EPStudyLib.scene.study import CT, Study
from EPStudyLib.scene.target import COLOUR, NAME, target_of
from EPStudyLib.settings import Settings, setting

SYSTEMS = {"carto": ".vtk", "ensite": ".xml"}

_CHANNEL_RADIUS_MM = 1.0  # Visible, and narrower than a catheter.
_NAMELESS = note(
    "nameless",
    "No patient name or ID was given, so the header says Research. The system may ask for its own.",
)


@dataclass(frozen=True, kw_only=True)
class SurfaceSettings(Settings):
    show: str = setting(
        "auto", "Map", "The map on the chamber's surface, or none; auto takes the one on show"
    )
    structures: str = setting(
        "auto",
        "With",
        "Other surfaces by name, or none; auto takes the chambers and the aorta",
        flag="--with",
    )


def write_surfaces(
    study: Study,
    system: str,
    path: Path,
    settings: SurfaceSettings | None = None,
    identity: Identity | None = None,
    accept: Iterable[str] = (),
) -> list[Notice]:
    """Write into the folder `path`, or to it as one .vtk or .xml file. Returns what the user must be told."""
    settings, identity = settings or study.settings(SurfaceSettings), identity or Identity()
    system, path, codes = known(system, SYSTEMS, "mapping system"), Path(path), tuple(accept)
    _check_recipient(study, identity)
    for member in study.of_same_patient():
        review(member)
        StudyLogic(study.scene).accept(member, *codes)
    if cause := study.withheld("mirrored"):
        raise InputError(f"The surfaces might be a mirror image of the patient. {cause.for_report()}")
    parts, notices, doubts = _parts(study, settings), [navigation.UNTRIED], list[Notice]()
    bases: list[Basis] = [(study, parts[0].quantity.name)] if parts[0].quantity else []
    if system == "carto" and not path.is_dir():
        parts = parts[:1]
        notices.append(
            note("one_surface", "A CARTO file holds one surface. Name a folder to get the others too.")
        )
    else:
        if channels := _channels(study):
            parts += channels
            bases.append((study, CHANNELS))
        for member in study.of_same_patient():
            if cause := member.withheld(NAME) if NAME in member.findings() else None:
                notices.append(cause)
            elif target := target_of(member):
                parts.append(Part("target", thin_surface(target), COLOUR))
                doubts += review(member)
    require_accepted(doubts := by_severity([*doubts_under(study, bases), *doubts, *study.notices(RECIPIENT)]))
    if not identity.name or not identity.id:
        notices.append(_NAMELESS)
    if (lying := study.heart.orientation()).mirrored:
        parts = [replace(part, surface=part.surface.transformed(lying.to_patient)) for part in parts]
        notices.append(
            note("turned_back", "The image is a mirror of the patient, so the surfaces were turned back.")
        )
    notices += _write(parts, system, path, identity, doubts)
    study.set_settings(settings)
    return notices


def _check_recipient(study: Study, identity: Identity) -> None:
    anatomy, header = study.anatomy(), {"PatientName": identity.name, "PatientID": identity.id}
    if anatomy is None or not (differing := patient_differences(anatomy.scan, header)):
        study.remove_findings(RECIPIENT)
        return
    text = (
        f"Header {patient_tag(anatomy.scan, header)}: It has another patient's {' and '.join(differing)} "
        "than the heart's segmentation. That is right only if both are of one person."
    )
    study.set_notices(RECIPIENT, [doubt("other_patient", text)])


def _write(
    parts: list[Part], system: str, path: Path, identity: Identity, accepted: list[Notice]
) -> list[Notice]:
    stems = [navigation.file_stem("heart")]
    if system == "carto":
        stems = [f"{number:02}-{navigation.file_stem(part.name)}" for number, part in enumerate(parts, 1)]
    files = [path / f"{stem}{SYSTEMS[system]}" for stem in stems] if path.is_dir() else [path]
    require_replaceable(files)
    count = 0
    if system == "carto":
        for part, file in zip(parts, files, strict=True):
            navigation.write_carto_surface(part, identity, file, accepted)
    else:
        count = navigation.write_ensite_model(parts, identity, files[0], accepted)
    if path.is_dir():
        add_to_listing(path, files)
    if count <= navigation.MOST_ENSITE_VERTICES:
        return []
    text = (
        f"The model has {count} vertices, which may be too many for EnSite. Leave some out with {{setting}}."
    )
    return [note("many_vertices", text, SurfaceSettings.control("structures"))]


def _parts(study: Study, settings: SurfaceSettings) -> list[Part]:
    if study.find(CT) is None:
        cause = study.withheld(ON_CT) or f"{study.name!r} has no surface from an image."
        raise InputError(cause, None, "Give a scene that was made with {setting}.", controls.ANATOMY)
    chamber, surfaces, names = study.chamber_choice().chamber, named_surfaces(study), study.map_names(CT)
    assert chamber is not None  # A map of an unknown chamber is laid on no surface.
    if settings.show == "auto":
        usual = ((appearance.shown(study) or ("", ""))[1], WALL_THICKNESS.name)
        name = next((name for name in usual if name in names and name != AHA_SEGMENT.name), "")
    else:
        name = "" if settings.show.lower() == NONE else known(settings.show, names, "map")
    parts = [
        Part(chamber, study.surface(CT), SURFACE_COLOURS[chamber], study.quantity(name) if name else None)
    ]
    usual_others = [own for own in (*CHAMBERS, "aorta") if own in surfaces and own != "epicardium"]
    others = usual_others if settings.structures == "auto" else listed(settings.structures)
    for own in dict.fromkeys(known(item, surfaces, "structure") for item in others):
        if own != chamber:
            parts.append(Part(own, surfaces[own], SURFACE_COLOURS.get(own, SURFACE_COLOURS["other"])))
    return parts


def _channels(study: Study) -> list[Part]:
    paths_mm = [] if study.withheld(WALL) else channels_mm(study)
    return [
        Part(f"candidate channel {number}", tube(path_mm, _CHANNEL_RADIUS_MM), (1.0, 1.0, 1.0))
        for number, path_mm in enumerate(paths_mm, 1)
    ]
