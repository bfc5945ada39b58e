"""Where a study's points, lesions and values lie, by its landmarks and its fusion as they stand.

The costly matches are kept between calls, so that a correction need not wait for them.
"""

from dataclasses import replace

import numpy as np

from EPStudyLib.geometry import aha
from EPStudyLib.geometry.interpolation import InterpolationSettings, SurfaceInterpolator
from EPStudyLib.geometry.segmenting import Segmenter
from EPStudyLib.geometry.transfer import Carrier
from EPStudyLib.records import Bools, Floats, Ints, Volume
from EPStudyLib.records.findings import SEGMENTS
from EPStudyLib.records.quantity import AHA_SEGMENT, WALL_THICKNESS
from EPStudyLib.scene.lesions import lesions_elsewhere
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.left_out import LEFT_OUT
from EPStudyLib.scene.study import CT, MAP, Study

LESION_RADIUS_MM = 4.0  # Of an irrigated radiofrequency lesion.


def segment_caveat(study: Study) -> str:
    """For under a figure. Empty unless the landmarks are an estimate."""
    landmarks = study.landmarks()
    return "Segments estimated from shape." if landmarks and landmarks.source == "estimate" else ""


def segmenter(study: Study) -> Segmenter:
    epicardial = study.chamber_choice().chamber == "epicardium"
    return Segmenter(study.landmarks(), study.heart.orientation().missing_segments, epicardial)


def point_interpolator(study: Study) -> SurfaceInterpolator:
    """From the mapping points to the map's vertices, by the study's interpolation settings."""
    settings, left_out = study.settings(InterpolationSettings), tuple(map(int, study.value(LEFT_OUT)))
    return _interpolator(study, schema.POINTS, study.points().positions_mm, settings, left_out)


def ct_carrier(study: Study) -> Carrier:
    """From the map's vertices to the CT's."""
    inputs = (study.shape_key(MAP), study.shape_key(CT), study.placement().key)
    return study.cached("carrier", inputs, lambda: Carrier(study.world_surface(MAP), study.surface(CT)))


def point_segments(study: Study) -> Ints:
    """The segment that each mapping point counts in, or 0."""
    return segmenter(study).at(points_on_wall_mm(study))


def points_on_wall_mm(study: Study) -> Floats:
    """Mapping points projected on the map, in the scene's coordinates; NaN if too far from it."""
    if study.find(MAP) is None or not len(study.points()):
        return np.full((len(study.points()), 3), np.nan)
    return _projected(study, point_interpolator(study))


def nearest_point(study: Study, position_mm: Floats) -> int | None:
    """The index of the mapping point on the wall that is closest to a position in the scene."""
    # The scene shows even a refused fit, which the results leave out.
    position_mm = study.placement().to_image(study.shown_placement().to_map(np.asarray(position_mm)))
    distances_mm = np.linalg.norm(points_on_wall_mm(study) - position_mm, axis=1)
    return int(np.nanargmin(distances_mm)) if np.isfinite(distances_mm).any() else None


def lesions_on_wall_mm(study: Study) -> Floats:
    """The same for lesions. An export lists those of every chamber, and the others drop out here."""
    if study.find(MAP) is None or not len(study.lesions()):
        return np.empty((0, 3))
    return _projected(study, _lesion_interpolator(study))


def ablated_vertices(study: Study) -> Bools | None:
    """The map's vertices within `LESION_RADIUS_MM` of a lesion, or None if the study has no lesions."""
    count = len(study.lesions())
    return np.isfinite(_lesion_interpolator(study)(np.ones(count))) if count else None


def lacks_heart_segments(study: Study) -> bool:
    """Whether a fault of the heart itself, rather than of this study's map, withholds the segments."""
    return any(SEGMENTS in notice.withholds for notice in study.notices("anatomy", "landmarks"))


def wall_segments(study: Study) -> Volume | None:
    """The CT wall with values 1 to 17, if the heart has a wall and landmarks that no fault withholds."""
    if lacks_heart_segments(study):
        return None
    heart = study.heart
    anatomy, landmarks = heart.anatomy(), heart.landmarks()
    if anatomy is None or landmarks is None or not anatomy.wall.any():
        return None
    inputs = (heart.arrays_key(schema.ANATOMY), landmarks.points_mm.tobytes(), landmarks.mirrored)
    return heart.cached("wall", inputs, lambda: aha.label_myocardium(anatomy, landmarks))


def segment_means(study: Study, only: str | None = None) -> dict[str, Floats]:
    """The 17 means of each quantity, or `only` of one: over points if measured at points, else over area.

    A quantity on several surfaces is averaged on the first, but wall thickness on the CT that it came from.
    """
    segments, values = segmenter(study), study.point_values()
    if segments.landmarks is None:
        return {}
    names = [name for name in study.value(schema.POINT_MAPS) if name in values and only in (None, name)]
    means = {name: segments.means(points_on_wall_mm(study), values[name]) for name in names}
    for role in study.layers():
        names = [
            name
            for name in study.map_names(role)
            if name != AHA_SEGMENT.name and only in (None, name)
            if name not in means or (role, name) == (CT, WALL_THICKNESS.name)
        ]
        means |= segments.area_means(study.world_surface(role), names) if names else {}
    return means


def _lesion_interpolator(study: Study) -> SurfaceInterpolator:
    settings = replace(study.settings(InterpolationSettings), fill_mm=LESION_RADIUS_MM)
    return _interpolator(
        study, schema.LESIONS, study.lesions().positions_mm, settings, lesions_elsewhere(study)
    )


def _interpolator(
    study: Study,
    name: str,
    positions_mm: Floats,
    settings: InterpolationSettings,
    left_out: tuple[int, ...] = (),
) -> SurfaceInterpolator:
    inputs = (study.shape_key(), positions_mm.tobytes(), settings, left_out)
    return study.cached(
        name, inputs, lambda: SurfaceInterpolator(study.surface(), positions_mm, settings, left_out)
    )


def _projected(study: Study, interpolator: SurfaceInterpolator) -> Floats:
    projected_mm = study.placement().to_image(interpolator.projected_mm)
    return np.where(interpolator.on_surface[:, np.newaxis], projected_mm, np.nan)
