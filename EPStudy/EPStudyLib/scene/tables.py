"""A study's point table and segment table."""

import numpy as np

from EPStudyLib.geometry import aha
from EPStudyLib.records import Columns
from EPStudyLib.records.edits import EXCLUDED, by_index
from EPStudyLib.records.filters import CYCLE, NOISE
from EPStudyLib.records.quantity import AHA_SEGMENT
from EPStudyLib.scene.analyses import analyses_of
from EPStudyLib.scene.fusion_error import NEIGHBOUR_CHANCE, neighbour_chances
from EPStudyLib.scene.segments import point_interpolator, point_segments, segment_means, segmenter
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.left_out import LEFT_OUT
from EPStudyLib.scene.store.nodes import write_table
from EPStudyLib.scene.study import CT, MAP, Study

_MEASURED = (NOISE.name, CYCLE.name)


def left_out(study: Study) -> dict[int, str]:
    """By index, why a point counts in no map although the user did not exclude it."""
    judged = {int(index): reason for index, reason in study.value(LEFT_OUT).items()}
    return by_index(study.filtered(), study.points().ids) | judged


def point_table(study: Study) -> Columns:
    """One row per mapping point. Positions are RAS, in the CT's frame once the map is fused."""
    points = study.points()
    x_mm, y_mm, z_mm = study.placement().to_image(points.positions_mm).T
    columns: Columns = {"id": np.array(points.ids, str), "x_mm": x_mm, "y_mm": y_mm, "z_mm": z_mm}
    if study.find(MAP) is not None and len(points):
        segments = point_segments(study)
        columns[AHA_SEGMENT.name] = np.where(segments > 0, segments, np.nan)
        columns["surface_distance_mm"] = point_interpolator(study).distance_mm
    if reasons := left_out(study):
        columns["left_out"] = np.array([reasons.get(index, "") for index in range(len(points))])
    columns |= {name: own for name, own in study.arrays(schema.POINT_QUALITY).items() if name in _MEASURED}
    if any(points.tags):
        columns["tags"] = np.array(["; ".join(tags) for tags in points.tags])
    return columns | study.point_values()


def segment_table(study: Study) -> Columns:
    """One row per AHA segment; empty for a study that has none."""
    segments, numbers = segmenter(study), np.arange(1, 18)
    if segments.landmarks is None or not study.layers():
        return {}
    surface = study.world_surface(CT if study.find(CT) else next(iter(study.layers())))
    columns: Columns = {"area_cm2": segments.areas_cm2(surface)}
    if len(study.points()):
        is_excluded = study.arrays(schema.EDITED_POINTS).get(EXCLUDED, False)
        columns["point_count"] = aha.segment_counts(np.where(is_excluded, 0, point_segments(study)))
    if (chances := neighbour_chances(study)) is not None:
        columns[NEIGHBOUR_CHANCE] = chances
    means = {f"mean_{name}": values for name, values in sorted(segment_means(study).items())}
    columns |= {
        key: means[key] for name in study.value(schema.POINT_MAPS) if (key := f"mean_{name}") in means
    }
    for analysis in analyses_of(study):
        columns |= analysis.segment_columns(study)
    withheld = study.all_withheld()
    columns = {name: values for name, values in columns.items() if name not in withheld}
    imaged = (
        {"imaged": (~np.isin(numbers, segments.missing)).astype(int)} if study.find(schema.ANATOMY) else {}
    )
    return (
        {"segment": numbers, "name": np.array(aha.SEGMENT_NAMES)} | segments.emptied(columns | means) | imaged
    )


def update_tables(study: Study) -> None:
    for role, title, columns in (
        (schema.POINT_TABLE, "point table", point_table(study) if len(study.points()) else {}),
        (schema.SEGMENT_TABLE, "segment table", segment_table(study)),
    ):
        if columns:
            # The point table is long, and is for Slicer's plots, which need numbers.
            write_table(
                study.ensure(role, "vtkMRMLTableNode", title), columns, blanks=role != schema.POINT_TABLE
            )
        else:
            study.remove(role)
