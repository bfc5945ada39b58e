"""A target as it now stands in the scene, in the report and in figures."""

import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.figures.composer import overlays
from EPStudyLib.figures.composer.recipe import listed, matching
from EPStudyLib.figures.report import Section
from EPStudyLib.geometry import aha
from EPStudyLib.geometry.meshes.isosurface import thin_surface
from EPStudyLib.geometry.targets.volumes import footprint, gap_mm
from EPStudyLib.geometry.voxels import bounding_box, sample
from EPStudyLib.geometry.wall.settings import WallSettings
from EPStudyLib.io.anatomy.volumes import write_labels
from EPStudyLib.logic.refresh import FUSION, LANDMARKS
from EPStudyLib.records import Columns, Floats, Volume
from EPStudyLib.records.findings import ON_CT
from EPStudyLib.records.quantity import AHA_SEGMENT
from EPStudyLib.scene.analyses import Analysis
from EPStudyLib.scene.composition.subjects import main_maps
from EPStudyLib.scene.display.anatomy import named_surfaces
from EPStudyLib.scene.export.illustrator import Illustrator
from EPStudyLib.scene.segments import segmenter, wall_segments
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.segmentations import read_layers
from EPStudyLib.scene.study import CT, Study

NAME = "target"
COLOUR = (1.0, 0.35, 0.75)  # On no colour scale.
RESEARCH = "For research use only. A physician must check the target on the planning CT."

_NAMED_PERCENT = 5.0  # Of a segment's wall. Less is the edge of its neighbour's.
_STALE = "The target was made before the landmarks or the fusion changed. Make it again."


def target_of(study: Study) -> Volume | None:
    """With the user's edits. It is the node's first segment; None if that is empty or deleted."""
    node = study.find(schema.TARGET)
    segment = node and node.GetSegmentation().GetNthSegment(0)
    for labels, names in read_layers(node) if segment else ():
        if (
            names.get(value := segment.GetLabelValue()) == segment.GetName()
            and (labels.voxels == value).any()
        ):
            return Volume((labels.voxels == value).view(np.uint8), labels.index_to_ras)
    return None


def require_target(study: Study) -> Volume:
    if (target := target_of(study)) is None:
        raise InputError(f"{study.name!r} has no target.", remedy="Make one first.")
    return target


def shape_mark(target: Volume) -> int:
    return zlib.crc32(target.voxels[bounding_box(target.voxels)].tobytes())


def basis_mm(study: Study) -> Floats:
    """What a target rests on."""
    landmarks = study.heart.landmarks()
    return np.append(study.map_to_world(), landmarks.points_mm if landmarks else np.zeros(12))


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
        "edited": shape_mark(target) != study.value(schema.TARGET_AS_MADE).get("shape"),
    }


def target_facts(study: Study) -> dict[str, str]:
    """The headline results, as the panel and the report word them."""
    found = target_summary(study)
    if not found:
        return {"Target": "It is empty."}
    facts = {"Volume": f"{found['volume_ml']:.1f} ml" + ", as edited by hand" * found["edited"]}
    facts["Segments"] = ", ".join(map(str, found["segments"])) or "a small part of one"
    return facts | {
        f"Distance to {name}": f"{own_mm:.1f} mm" if own_mm >= 0 else "It is no longer in the scene."
        for name, own_mm in found["distances_mm"].items()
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
        views = "facing:target,polar,basal,short-axis,apical,long-axis,two-chamber"
        pictures = illustrator.composed(NAME, "The target", show=shown, views=views, marks=NAME)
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
    found = target_summary(study)
    where = found and aha.named(found["segments"])
    return (
        [f"The target holds {found['volume_ml']:.0f} ml" + (f", in {where}." if where else ".")]
        if found
        else []
    )


def _update(study: Study) -> None:
    """It may have been edited by hand, so it is never remade unasked."""
    found = study.findings()[NAME]
    is_stale = not np.allclose(basis_mm(study), study.value(schema.TARGET_AS_MADE)["basis"], atol=0.01)
    warnings = [warning for warning in found.warnings if warning != _STALE] + [_STALE] * is_stale
    study.set_findings(NAME, replace(found, warnings=tuple(warnings)))


ANALYSIS = Analysis(
    NAME,
    _sections,
    lambda study: {NAME: target_summary(study)},
    _segment_columns,
    _write_files,
    follows=(LANDMARKS, FUSION),
    update=_update,
    overlays=_overlays,
    headlines=_headlines,
)
