"""Surfaces, as imaging services deliver a heart, filled to masks."""

from collections.abc import Iterator, Mapping

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.meshes.operations import welded
from EPStudyLib.geometry.meshes.regions import groups
from EPStudyLib.geometry.meshes.solids import interior
from EPStudyLib.geometry.voxels import regrid
from EPStudyLib.io.anatomy.file_choice import anatomical_part, names_another_part
from EPStudyLib.io.anatomy.names import tissue_named
from EPStudyLib.io.anatomy.outlines import GRID_OFFSET, nested, spacing_for
from EPStudyLib.io.anatomy.segments import Segment, segments_of_masks, tight_mask
from EPStudyLib.notices import Notices, doubt, note
from EPStudyLib.records import Bools, Ints, Surface, Tissue, Volume

_CHAMBERS = (Tissue.LV, Tissue.RV, Tissue.LA, Tissue.RA, Tissue.MYOCARDIUM)
# Below an infant's ventricle in millimetres, and above an adult's in centimetres.
_SMALLEST_HEART_MM = 20.0
# Beyond a whole body.
_LARGEST_BODY_MM = 2500.0
# A hemisphere's lid is half its area, and a flat patch's is all of it.
_LARGEST_LID_SHARE = 0.6
# A missing triangle or a crack is mended without a word; a valve is far larger.
_NOTABLE_LID_MM2 = 20.0
# Each part costs a grid. Those beyond this many, by area, are specks and are filled together.
_MOST_PARTS = 12
# Of the filled volume. Papillary muscles take under a tenth of a pool; a thick wall's cavities over a third.
_LARGEST_CAVITY_SHARE = 0.25


def segments_of_surfaces(surfaces: Mapping[str, Surface]) -> tuple[list[Segment], Notices]:
    """Segments from named surfaces in RAS, and warnings. These quote no name, which may be a patient's."""
    surfaces = {name: welded(surface)[0] for name, surface in surfaces.items()}
    _check_units({name: surface for name, surface in surfaces.items() if len(surface.triangles)})
    warnings = []
    if len(surfaces) == 1 and not tissue_named(name := next(iter(surfaces))) and not names_another_part(name):
        if not (part := anatomical_part(name)):
            text = "The surface's name does not say what it is, so it was taken as the LV pool."
            warnings.append(doubt("surface_taken_as_lv", text))
        surfaces = {part or "LV": surfaces[name]}
    masks, capped, flat = {}, [], []
    for name, surface in surfaces.items():
        closed = _capped(surface)
        lid_mm2 = closed.triangle_areas_mm2[len(surface.triangles) :].sum()
        is_open = lid_mm2 > _NOTABLE_LID_MM2
        is_sheet = lid_mm2 >= _LARGEST_LID_SHARE * surface.triangle_areas_mm2.sum()
        # Scar has no valve: an open one is a patch drawn on the wall, and a lid would cut across the pool.
        is_patch = is_open and tissue_named(name) == Tissue.SCAR
        if is_sheet or is_patch or not (mask := _filled(closed)).voxels.any():
            flat.append(name)
            continue
        if (
            tissue_named(name) in (Tissue.LV, None)
            and len(surfaces) == 1
            and _holds_cavities(mask.voxels > 0)
        ):
            raise InputError(
                "The surface is that of a heart's wall, with cavities in it, and not of the LV's pool.",
                remedy="Give a folder with the LV's endocardium as a surface of its own, beside the wall.",
            )
        masks[name] = mask
        if is_open:
            capped.append(name)
    if not masks:
        raise InputError(
            f"No surface encloses a volume: {', '.join(flat) or 'there is none'}.",
            remedy="Give closed surfaces of the LV's endocardium and epicardium, and of the RV.",
        )
    if capped:
        text = f"Open surfaces were closed with a flat cap, as at a valve: {_described(capped)}."
        warnings.append(note("surfaces_capped", text))
    if flat:
        text = f"Surfaces that enclose no volume were passed over: {_described(flat)}."
        is_tissue = any(map(tissue_named, flat))
        warnings.append(doubt("tissue_not_read", text) if is_tissue else note("segments_flat", text))
    return segments_of_masks(masks), tuple(warnings)


def _holds_cavities(solid: Bools) -> bool:
    """Whether much empty space has the solid on both sides of it, along two axes or more."""
    between = [
        np.logical_or.accumulate(solid, axis)
        & np.flip(np.logical_or.accumulate(np.flip(solid, axis), axis), axis)
        for axis in range(3)
    ]
    cavities = ~solid & (np.sum(between, axis=0, dtype=np.uint8) >= 2)
    return bool(cavities.sum() > _LARGEST_CAVITY_SHARE * solid.sum())


def _described(names: list[str]) -> str:
    known = [tissue.name.lower() for name in names if (tissue := tissue_named(name))]
    if others := len(names) - len(known):
        known.append(f"{others} of unknown tissue")
    return ", ".join(known)


def _check_units(surfaces: Mapping[str, Surface]) -> None:
    sizes = {name: np.ptp(surface.vertices_mm, axis=0).max() for name, surface in surfaces.items()}
    for name, size in sizes.items():
        must_be_large = size == max(sizes.values()) or tissue_named(name) in _CHAMBERS
        if size > _LARGEST_BODY_MM:
            unit = "micrometres"
        elif must_be_large and size < _SMALLEST_HEART_MM:
            unit = "metres" if size < 1 else "centimetres or inches"
        else:
            continue
        raise InputError(
            f"The surface '{name}' is {size:.3g} across, so it seems to be in {unit}.",
            remedy="Export it in millimetres, or scale it with Slicer's Surface Toolbox.",
        )


def _capped(surface: Surface) -> Surface:
    """Each opening closed by a fan from the middle of its rim. The new triangles come last."""
    count = len(surface.vertices_mm)
    sides = np.sort(surface.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2))
    keys, uses = np.unique(sides @ [count, 1], return_counts=True)
    rim = np.column_stack(np.divmod(keys[uses % 2 == 1], max(count, 1)))
    rim = rim[rim[:, 0] != rim[:, 1]]
    if not len(rim):
        return surface
    _, opening = np.unique(groups(rim, count)[rim[:, 0]], return_inverse=True)
    ends_mm = surface.vertices_mm[rim]
    lengths_mm = np.linalg.norm(ends_mm[:, 1] - ends_mm[:, 0], axis=1)
    sums = np.column_stack([np.bincount(opening, lengths_mm * axis) for axis in ends_mm.mean(axis=1).T])
    middles_mm = sums / np.bincount(opening, lengths_mm)[:, None]
    fans = np.column_stack([rim, count + opening])
    return Surface(np.vstack([surface.vertices_mm, middles_mm]), np.vstack([surface.triangles, fans]))


def _parts(surface: Surface) -> Iterator[Ints]:
    """The triangles of each separate shell."""
    shell = groups(surface.edges, len(surface.vertices_mm))[surface.triangles[:, 0]]
    rank = np.argsort(np.argsort(-np.bincount(shell, surface.triangle_areas_mm2)))
    part = np.minimum(rank[shell], _MOST_PARTS)
    return (surface.triangles[part == index] for index in np.unique(part))


def _filled(closed: Surface) -> Volume:
    spacing_mm = spacing_for(closed.vertices_mm)
    first_mm = np.floor(closed.vertices_mm.min(axis=0) / spacing_mm - 1) * spacing_mm + GRID_OFFSET
    indices = (closed.vertices_mm - first_mm) / spacing_mm
    shape = np.ceil(indices.max(axis=0)).astype(int) + 1
    voxels = nested(interior(Surface(indices, triangles), shape) for triangles in _parts(closed))
    return tight_mask(Volume(voxels, regrid(np.eye(4), first_mm, spacing_mm)))
