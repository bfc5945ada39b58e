"""Sending the heart, a map, its channels and the target to a mapping system."""

from dataclasses import dataclass, replace
from pathlib import Path

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.figures.composer.recipe import NONE, known, listed
from EPStudyLib.geometry.meshes.isosurface import thin_surface
from EPStudyLib.geometry.meshes.solids import tube
from EPStudyLib.io import navigation
from EPStudyLib.io.navigation import Identity, Part
from EPStudyLib.logic.target_results import COLOUR, target_of
from EPStudyLib.logic.wall_results import channels_mm
from EPStudyLib.records.chamber import CHAMBERS
from EPStudyLib.records.findings import ON_CT
from EPStudyLib.records.quantity import AHA_SEGMENT, WALL_THICKNESS
from EPStudyLib.scene.display import appearance
from EPStudyLib.scene.display.anatomy import SURFACE_COLOURS, named_surfaces
from EPStudyLib.scene.study import CT, Study
from EPStudyLib.settings import Settings, setting

SYSTEMS = {"carto": ".vtk", "ensite": ".xml"}

_CHANNEL_RADIUS_MM = 1.0  # Visible, and narrower than a catheter.
_NAMELESS = "No patient name or ID was given, so the header says Research. The system may ask for its own."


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
) -> list[str]:
    """Write into the folder `path`, or to it as one .vtk or .xml file. Returns what the user must be told."""
    settings, identity = settings or study.settings(SurfaceSettings), identity or Identity()
    system, path, parts = known(system, SYSTEMS, "mapping system"), Path(path), _parts(study, settings)
    notes = [navigation.UNTRIED, *[_NAMELESS] * (not identity.name or not identity.id)]
    if study.heart.orientation().mirrored:
        parts = [
            replace(p, surface=p.surface.transformed(study.heart.orientation().to_patient)) for p in parts
        ]
        notes.append("The image is a mirror of the patient, so the surfaces were turned back.")
    if system == "ensite":
        file = path / f"{navigation.file_stem('heart')}.xml" if path.is_dir() else path
        if (count := navigation.write_ensite_model(parts, identity, file)) > navigation.MOST_ENSITE_VERTICES:
            notes.append(
                f"The model has {count} vertices, which may be too many for EnSite. Leave some surfaces out."
            )
    elif path.is_dir():
        for number, part in enumerate(parts, 1):
            navigation.write_carto_surface(
                part, identity, path / f"{number:02}-{navigation.file_stem(part.name)}.vtk"
            )
    else:
        navigation.write_carto_surface(parts[0], identity, path)
        notes += ["A CARTO file holds one surface. Name a folder to get the others too."] * (len(parts) > 1)
    study.set_settings(settings)
    return notes


def _parts(study: Study, settings: SurfaceSettings) -> list[Part]:
    if study.find(CT) is None:
        cause = study.withheld(ON_CT) or f"{study.name!r} has no surface from an image."
        raise InputError(cause, None, "Give a scene that was made with {setting}.", controls.ANATOMY)
    chamber, surfaces, names = study.chamber_choice().chamber, named_surfaces(study), study.map_names(CT)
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
        parts += [Part(own, surfaces[own], SURFACE_COLOURS.get(own, SURFACE_COLOURS["other"]))] * (
            own != chamber
        )
    for number, path_mm in enumerate(channels_mm(study), 1):
        parts.append(Part(f"candidate channel {number}", tube(path_mm, _CHANNEL_RADIUS_MM), (1.0, 1.0, 1.0)))
    targets = filter(None, map(target_of, study.of_same_patient()))
    return parts + [Part("target", thin_surface(target), COLOUR) for target in targets]
