"""Thinning and scar on a study's surface. It follows the heart, so nobody has to ask for it."""

from dataclasses import replace

import numpy as np

from EPStudyLib.geometry.wall.measures import WALL_MAPS, WallMeasures, is_thin_all_over, measure_wall
from EPStudyLib.geometry.wall.scar import to_epicardium
from EPStudyLib.geometry.wall.settings import WallSettings
from EPStudyLib.notices import doubt, note, unpacked
from EPStudyLib.records import Surface
from EPStudyLib.records.anatomy import WALL
from EPStudyLib.records.findings import Findings
from EPStudyLib.records.quantity import WALL_THICKNESS
from EPStudyLib.scene.display.appearance import redraw
from EPStudyLib.scene.segments import segmenter
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import CT, MAP, Study

__all__ = ["WALL", "measure"]

_THICKEST_SLICE_MM = 3.0  # A third of a normal wall.
_THIN_ALL_OVER = "The wall is a median of {median_thickness_mm:.1f} mm, so its thinning may be normal."
_COARSE = "Channels were not sought, and thinning is rough: the segmentation's slices are {:.0f} mm apart."


def measure(study: Study) -> None:
    role, found = CT if study.find(CT) else MAP, _measures(study)
    if WALL in study.findings():
        study.remove_maps([own.name for own in WALL_MAPS if found is None or own.name not in found.maps])
    if found is None or not found.maps:
        study.remove_findings(WALL)
        redraw(study)
        return
    maps, fit = found.maps, study.heart.value(schema.SCAR_FIT)
    if _awaits_handedness(study):
        maps = {}
    elif segmenter(study).epicardial:
        inner = study.heart.surfaces()["lv"]
        outer = to_epicardium(
            inner, inner.arrays[WALL_THICKNESS.name], study.surface(CT), np.column_stack(list(maps.values()))
        )
        maps = dict(zip(maps, outer.T, strict=True))
    summary, warnings, anatomy = found.summary, list(unpacked(fit.get("warnings", ()))), study.anatomy()
    slice_mm = anatomy.heart.spacing_mm.max() if anatomy else 0.0
    if summary.get("thinned_cm2") and slice_mm > _THICKEST_SLICE_MM:
        found, summary = replace(found, channels=[]), summary | {"candidate_channels": None}
        warnings.append(note("slices_thick", _COARSE.format(slice_mm)))
    if summary.get("thinned_cm2") and is_thin_all_over(summary, study.settings(WallSettings)):
        warnings.append(doubt("wall_thin_all_over", _THIN_ALL_OVER.format(**summary)))
    if fit:
        summary = summary | {"second_image_residual_mm": fit["median_residual_mm"]}
    study.describe(*WALL_MAPS)
    study.set_maps(role, maps)
    study.set_arrays(schema.WALL_BY_SEGMENT, found.by_segment | {"segment": np.arange(1, 18)})
    study.set_value(schema.CHANNELS, [channel.points_mm.round(2).tolist() for channel in found.channels])
    settings = study.settings(WallSettings).as_dict()
    study.set_findings(WALL, Findings({WALL: summary}, settings, tuple(warnings), maps=tuple(maps)))
    redraw(study)


def _awaits_handedness(study: Study) -> bool:
    """The map is then kept off the heart, and has no surface for the wall's maps. Their numbers stand."""
    is_kept_off = study.find(CT) is None and "lv" in study.heart.surface_roles()
    return is_kept_off and any(own.code == "handedness_unknown" for own in study.notices("landmarks"))


def _measures(study: Study) -> WallMeasures | None:
    """The studies of one heart share them. They need the long axis, but not the names of the walls."""
    heart, settings = study.heart, study.settings(WallSettings)
    if study.withheld(WALL) or not study.chamber_choice().has_segments:
        return None
    is_imaged = study.find(CT) is not None or _awaits_handedness(study)
    landmarks = heart.landmarks() if is_imaged else study.landmarks()
    if landmarks is None or not (study.find(CT) or study.find(MAP)):
        return None
    if not is_imaged:  # A bare mesh may bring its own thickness.
        return measure_wall(study.world_surface(MAP), landmarks, None, settings)
    anatomy, inner, ct = study.anatomy(), heart.surfaces().get("lv") or study.surface(CT), study.find(CT)
    if (
        ct
        and len(inner.vertices_mm) != ct.GetPolyData().GetNumberOfPoints()
        and not segmenter(study).epicardial
    ):
        return None  # A heart model has an endocardium of its own, without a thickness.
    if anatomy is not None and anatomy.wall_assumed:
        inner = Surface(inner.vertices_mm, inner.triangles)
    keys = heart.arrays_key(schema.ANATOMY), heart.arrays_key(schema.SCAR)
    inputs = (*keys, inner.vertices_mm.tobytes(), landmarks.points_mm.tobytes(), landmarks.mirrored, settings)
    return heart.cached("measures", inputs, lambda: measure_wall(inner, landmarks, heart.scar(), settings))
