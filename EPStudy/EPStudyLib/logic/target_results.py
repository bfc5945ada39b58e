"""A target as it now stands in the scene, in the report and in figures."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from EPStudyLib.figures.composer import overlays
from EPStudyLib.figures.composer.recipe import listed, matching
from EPStudyLib.figures.report import Section
from EPStudyLib.geometry import aha
from EPStudyLib.geometry.meshes.isosurface import thin_surface
from EPStudyLib.geometry.targets.pieces import Piece
from EPStudyLib.geometry.targets.volumes import footprint, gap_mm
from EPStudyLib.geometry.voxels import sample
from EPStudyLib.geometry.wall.settings import WallSettings
from EPStudyLib.io.anatomy.volumes import write_labels
from EPStudyLib.logic.refresh import ANYTHING
from EPStudyLib.logic.target_review import review
from EPStudyLib.records import Columns, Floats, Volume
from EPStudyLib.records.findings import ON_CT
from EPStudyLib.records.quantity import AHA_SEGMENT
from EPStudyLib.scene.analyses import Analysis
from EPStudyLib.scene.composition.subjects import main_maps
from EPStudyLib.scene.display.anatomy import named_surfaces
from EPStudyLib.scene.export.illustrator import Illustrator
from EPStudyLib.scene.segments import segmenter, wall_segments
from EPStudyLib.scene.study import CT, Study
from EPStudyLib.scene.target import COLOUR, NAME, has_shape_as_made, target_of, target_pieces

RESEARCH = "For research use only. A physician must check the target on the planning CT."

_NAMED_PERCENT = 5.0  # Of a segment's wall. Less is the edge of its neighbour's.
_MOST_LISTED = 8  # Pieces. A noisy threshold gives dozens.


def target_summary(study: Study) -> dict[str, Any]:
    if (target := target_of(study)) is None:
        return {}
    surfaces, near = named_surfaces(study), listed(study.settings(WallSettings).near)
    return {
        "volume_ml": np.count_nonzero(target.voxels) * target.voxel_ml,
        "segments": (np.flatnonzero(_shares(study, target) >= _NAMED_PERCENT) + 1).tolist(),
        "distances_mm": {
            item: gap_mm(target, surfaces[name]) if (name := matching(item, surfaces)) else np.nan
            for item in near
        },
        "edited": not has_shape_as_made(study, target),
        "pieces": [_described(study, piece) for piece in target_pieces(study, target)],
    }


def target_facts(study: Study) -> dict[str, str]:
    """The headline results, as the panel and the report word them."""
    if cause := study.withheld(NAME):
        return {"Target": cause.for_panel()}
    found = target_summary(study)
    if not found:
        return {"Target": "It is empty."}
    facts = {"Volume": f"{found['volume_ml']:.1f} ml" + (", as edited by hand" if found["edited"] else "")}
    facts["Segments"] = ", ".join(map(str, found["segments"])) or "a small part of one"
    pieces = found["pieces"]
    facts["Pieces"] = str(len(pieces))
    if len(pieces) > _MOST_LISTED:
        facts["Pieces"] += f", of which the {_MOST_LISTED} largest follow"
    for number, piece in enumerate(pieces[:_MOST_LISTED] if len(pieces) > 1 else (), 1):
        words = [f"{piece['volume_ml']:.2g} ml"]
        if piece["segments"]:
            words.append(f"in {aha.named(piece['segments'])}")
        if number > 1:
            words.append(f"{piece['gap_mm']:.0f} mm from piece 1" + (" (remote)" if piece["remote"] else ""))
        facts[f"Piece {number}"] = ", ".join(words)
    return facts | {
        f"Distance to {name}": f"{own_mm:.1f} mm" if own_mm >= 0 else "It is no longer in the scene."
        for name, own_mm in found["distances_mm"].items()
    }


def _described(study: Study, piece: Piece) -> dict[str, Any]:
    wall = wall_segments(study)
    counts = aha.segment_counts(sample(wall, piece.points_mm)) if wall else np.zeros(17)
    return {
        "volume_ml": piece.volume_ml,
        "centre_mm": piece.points_mm.mean(axis=0).tolist(),
        "segments": (np.flatnonzero(100 * counts > _NAMED_PERCENT * counts.sum()) + 1).tolist(),
        "gap_mm": piece.gap_mm,
        "remote": piece.is_remote,
    }


def _shares(study: Study, target: Volume) -> Floats:
    if (wall := wall_segments(study)) is None:
        return np.full(17, np.nan)
    is_wall = wall.voxels > 0
    return 100 * aha.segment_means(wall.voxels[is_wall], sample(target, wall.positions_mm(is_wall)))


def _segment_columns(study: Study) -> Columns:
    return {"target_percent": _shares(study, target)} if (target := target_of(study)) else {}


def _sections(study: Study, illustrator: Illustrator) -> list[Section]:
    pictures = []
    if target_of(study) and study.landmarks():
        shown = next(iter(main_maps(study)), AHA_SEGMENT.name)
        views, cuts = "facing:target,polar,short-axis,long-axis", "basal,apical,two-chamber"
        pictures = illustrator.featured.composed(NAME, "The target", views=views, show=shown, marks=NAME)
        pictures += illustrator.composed("target-cuts", "Further cuts", views=cuts, show=shown, marks=NAME)
    return [Section("Target", (RESEARCH,), target_facts(study), tuple(pictures))]


def _write_files(study: Study, folder: Path) -> None:
    if (target := target_of(study)) is not None:
        write_labels(target, ["Target (research use)"], np.array([COLOUR]), folder / "target.seg.nrrd")


def _overlays(study: Study) -> list[overlays.Overlay]:
    if (target := target_of(study)) is None or study.withheld(ON_CT):
        return []
    surface = study.surface(CT) if study.find(CT) else study.heart.surfaces()["lv"]
    inside = footprint(target, surface, is_outer=segmenter(study).epicardial and bool(study.find(CT)))
    line = overlays.outline(
        NAME, overlays.Style("Target", COLOUR, size_pt=6), surface, inside, over=overlays.EVERY_MAP
    )
    return [replace(line, mark=replace(line.mark, body=thin_surface(target)))]


def _headlines(study: Study) -> list[str]:
    if not (found := target_summary(study)):
        return []
    where, count = aha.named(found["segments"]), len(found["pieces"])
    lines = [f"The target holds {found['volume_ml']:.0f} ml" + (f", in {where}." if where else ".")]
    if count > 1:
        lines.append(f"It is in {count} separate pieces.")
    return lines


def _update(study: Study) -> None:
    review(study)


ANALYSIS = Analysis(
    NAME,
    _sections,
    lambda study: {NAME: target_summary(study)},
    _segment_columns,
    _write_files,
    follows=(ANYTHING,),
    update=_update,
    overlays=_overlays,
    headlines=_headlines,
)
