"""The computations behind loading and fusing. They need no scene, so a child process can run them."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.chambers import heart_surfaces, recognise_chamber
from EPStudyLib.geometry.landmarks import estimate_landmarks, left_ventricle
from EPStudyLib.geometry.landmarks.pose import as_stated
from EPStudyLib.geometry.registration import FusedMap, FusionSettings, Registration, fuse_maps, visited_wall
from EPStudyLib.io import ReadOptions, read_study
from EPStudyLib.io.mapping.holes import lids
from EPStudyLib.notices import note
from EPStudyLib.progress import Progress, portion, silent
from EPStudyLib.records import (
    Anatomy,
    Chamber,
    ChamberChoice,
    ChamberMap,
    Floats,
    Landmarks,
    MappingStudy,
    Orientation,
    Surface,
    Tissue,
)


@dataclass(frozen=True, eq=False)
class LoadedMap:
    """An export, and the chamber and the estimated landmarks of its chosen map.

    `recognised` is the chamber that the export tells, and `given` the one that the user does.
    """

    export: MappingStudy
    map_name: str
    landmarks: Landmarks | None
    recognised: ChamberChoice
    given: Chamber | None = None

    @property
    def choice(self) -> ChamberChoice:
        return ChamberChoice(self.given, "given", 1.0) if self.given else self.recognised

    @property
    def chamber(self) -> ChamberMap:
        return self.export.map_named(self.map_name)

    @property
    def fingerprint(self) -> str:
        """The same for every map of one export."""
        shapes = sorted((own.name, len(own.surface.vertices_mm)) for own in self.export.maps)
        return f"{zlib.crc32(repr(shapes).encode()):08x}"


@dataclass(frozen=True, eq=False)
class MapsToFuse:
    """The maps of one export, with what guides their one fusion."""

    maps: Sequence[tuple[Surface, ChamberChoice]]
    settings: FusionSettings = field(default_factory=FusionSettings)
    paired_mm: tuple[Floats, Floats] | None = None


@dataclass(frozen=True, eq=False)
class PreparedHeart:
    """A segmented heart with its surfaces and landmarks, and the fit to it of each map that was given.

    One that has only an atrium or an RV has no landmarks and no `endocardium`.
    """

    anatomy: Anatomy
    surfaces: Mapping[str, Surface]
    landmarks: Landmarks | None
    orientation: Orientation
    fits: tuple[FusedMap, ...] = ()

    @property
    def endocardium(self) -> Surface:
        return self.surfaces["lv"]

    @property
    def registration(self) -> Registration | None:
        return self.fits[0].registration if self.fits else None


def load_map(
    path: Path, options: ReadOptions, chamber: Chamber | None = None, progress: Progress = silent
) -> LoadedMap:
    return choose_map(read_study(path, options, progress), options.map_name, chamber, path)


def load_maps(
    path: Path,
    options: ReadOptions,
    chambers: Mapping[str, Chamber | None] | None,
    progress: Progress = silent,
) -> list[LoadedMap]:
    """The named maps, each with the chamber that the user gave it; with None all, largest first."""
    wanted = replace(options, map_name=None, signal_maps="all" if chambers is None else tuple(chambers))
    export = read_study(path, wanted, progress)
    chambers = dict.fromkeys(_point_counts(export)) if chambers is None else chambers
    return [choose_map(export, name, chamber, path) for name, chamber in chambers.items()]


def list_maps(path: Path, options: ReadOptions, progress: Progress = silent) -> dict[str, int]:
    """The point count of each map of an export, largest first. No signal file is opened."""
    return _point_counts(read_study(path, replace(options, map_name=None, signals=frozenset()), progress))


def _point_counts(export: MappingStudy) -> dict[str, int]:
    export.map_named()  # Refuses an export that has none.
    return {m.name: len(m.points) for m in sorted(export.maps, key=lambda m: -len(m.points))}


def prepare_synthetic(point_count: int, progress: Progress = silent) -> tuple[LoadedMap, PreparedHeart]:
    from EPStudyLib.phantom import synthetic_patient

    progress(0.0, "Simulating the patient")
    patient = synthetic_patient(point_count=point_count)
    loaded = choose_map(patient.study, patient.study.maps[0].name)
    return loaded, prepare_heart(
        lambda: patient.anatomy, loaded.chamber.surface, progress=portion(progress, 0.5, 1)
    )


def choose_map(
    export: MappingStudy,
    map_name: str | None = None,
    chamber: Chamber | None = None,
    path: Path | None = None,
) -> LoadedMap:
    """The name of the export's `path` may tell the chamber, if the export holds no other map."""
    chosen = export.map_named(map_name)
    if map_name is None and len(export.maps) > 1:
        text = f"The export has {len(export.maps)} maps; {chosen.name!r} was used. Choose with {{setting}}."
        export = replace(export, warnings=(*export.warnings, note("map_chosen", text, controls.MAP)))
    recognised = recognise_chamber(
        chosen.name,
        chosen.closed_surface,
        labels=chosen.labels,
        tags=chain.from_iterable(chosen.points.tags),
        file_name=Path(path).name if path and len(export.maps) == 1 else "",
    )
    landmarks = bare_landmarks(chosen) if (chamber or recognised.chamber) == "lv" else None
    return LoadedMap(export, chosen.name, landmarks, recognised, chamber)


def bare_landmarks(chamber: ChamberMap) -> Landmarks | None:
    try:
        # Only CARTO keeps the triangles of a cut-out valve, and every format should give the same segments.
        valves = lids(chamber.surface)
        return estimate_landmarks(chamber.surface, valves if len(valves) else chamber.cutouts)
    except InputError:
        # Such a map is still worth showing; a CT or three landmarks can give it segments later.
        return None


def prepare_heart(
    read_anatomy: Callable[[], Anatomy],
    map_surface: Surface | None = None,
    settings: FusionSettings | None = None,
    paired_mm: tuple[Floats, Floats] | None = None,
    progress: Progress = silent,
) -> PreparedHeart:
    """`prepare_patient` for at most one map, which is named as the LV's."""
    maps = [] if map_surface is None else [(map_surface, recognise_chamber("LV", map_surface))]
    return prepare_patient(
        read_anatomy, [MapsToFuse(maps, settings or FusionSettings(), paired_mm)], progress
    )


def prepare_patient(
    read_anatomy: Callable[[], Anatomy], exports: Sequence[MapsToFuse], progress: Progress = silent
) -> PreparedHeart:
    progress(0.0, "Reading the segmentation")
    anatomy = read_anatomy()
    progress(0.3, "Finding the left ventricle")
    lv = left_ventricle(anatomy) if anatomy.has(Tissue.LV) else None
    orientation = lv.orientation if lv else as_stated(bool(anatomy.mirrored))
    surfaces, fits = heart_surfaces(anatomy, lv.endocardium if lv else None), []
    for export in (export for export in exports if export.maps):
        fits += fuse_maps(
            export.maps,
            surfaces,
            orientation.to_patient,
            export.settings,
            may_be_as_stored=not anatomy.mirrored,
            paired_mm=export.paired_mm,
            progress=portion(progress, 0.6, 1),
        )
    return PreparedHeart(anatomy, surfaces, lv.landmarks if lv else None, orientation, tuple(fits))


def load_and_fuse(
    load: Callable[..., list[LoadedMap]],
    anatomy: Anatomy | None,
    earlier: MapsToFuse,
    fingerprint: str,
    progress: Progress = silent,
) -> tuple[list[LoadedMap], PreparedHeart | None]:
    """More maps for a heart. If they share the export of the `earlier` ones, those are fitted with them."""
    loaded = load(progress=portion(progress, 0, 0.5))
    if anatomy is None:
        return loaded, None
    maps = [
        (visited_wall(own.chamber.surface, own.chamber.points.positions_mm), own.choice)
        for own in loaded
        if len(own.chamber.surface.triangles)
    ]
    export = (
        replace(earlier, maps=[*earlier.maps, *maps])
        if loaded[0].fingerprint == fingerprint
        else MapsToFuse(maps)
    )
    return loaded, prepare_patient(lambda: anatomy, [export], portion(progress, 0.5, 1))
