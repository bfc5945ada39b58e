"""The image's substrate beside the catheter's. It is worked out when asked for, so it is never stale."""

import numpy as np
from scipy.spatial import KDTree

from EGMDurationLib.cohort.reporting import columns_of
from EGMDurationLib.conduction.quantities import ZONE
from EGMDurationLib.duration.results import DURATION, prolonged_states
from EGMDurationLib.logic.cutoffs import prolonged_ms, unipolar_cutoff_mv
from EGMDurationLib.logic.judged_maps import least_on_map
from EGMDurationLib.voltage.agreement import overlap_table, voltage_against_thickness
from EGMDurationLib.voltage.burden import LOW_VOLTAGE
from EGMDurationLib.voltage.plots import thickness_figure
from EPStudyLib.figures.report import Section, Table
from EPStudyLib.logic.mapping import is_on_ct
from EPStudyLib.logic.voltage import voltage_cutoffs_mv, voltage_surface
from EPStudyLib.records import Columns, Floats
from EPStudyLib.records.quantity import BIPOLAR, IMAGE_SCAR, THINNED, UNIPOLAR, WALL_THICKNESS
from EPStudyLib.scene.export.illustrator import Illustrator
from EPStudyLib.scene.segments import ablated_vertices, ct_carrier, points_on_wall_mm
from EPStudyLib.scene.study import CT, MAP, Study

_NEAREST_WALL_MM = 10.0  # A point farther from the image's wall is not on it.


def overlaps(study: Study) -> Columns:
    if study.find(MAP) is None:
        return {}
    surface = study.surface(_role(study))
    arrays, regions = surface.arrays, {}
    for quantity in (THINNED, IMAGE_SCAR, LOW_VOLTAGE, ZONE):
        if quantity.name in arrays:
            regions[quantity.name] = arrays[quantity.name]
    if DURATION in arrays:
        least = [ct_carrier(study)(own) if is_on_ct(study) else own for own in least_on_map(study)]
        regions["long_duration"] = prolonged_states(least[0], least[1], prolonged_ms(study))
    if (ablated := ablated_vertices(study)) is not None:
        regions["lesions"] = ct_carrier(study)(ablated * 1.0) if is_on_ct(study) else ablated * 1.0
    return overlap_table(surface, regions)


def against_thickness(study: Study) -> dict[str, dict[str, float]]:
    """By the voltage's name."""
    thickness_mm, voltages_mv = _paired(study)
    cutoffs_mv = {BIPOLAR.name: voltage_cutoffs_mv(study)[1], UNIPOLAR.name: unipolar_cutoff_mv(study)}
    found = {n: voltage_against_thickness(own, thickness_mm, cutoffs_mv[n]) for n, own in voltages_mv.items()}
    return {name: own for name, own in found.items() if own}


def sections(study: Study, illustrator: Illustrator) -> list[Section]:
    tables, pictures, role = [], [], _role(study)
    if table := overlaps(study):
        names = {side: np.char.replace(table[side], "_", " ") for side in ("first", "second")}
        tables.append(Table("Overlap, where both are known", table | names))
    if found := against_thickness(study):
        rows = [{"voltage": study.quantity(name).label} | own for name, own in found.items()]
        tables.append(
            Table("Voltage against thickness. The cut-off was picked on these same points", columns_of(rows))
        )
        thickness_mm, voltages_mv = _paired(study)
        shown = {study.quantity(name): voltages_mv[name] for name in found}
        caption = "Voltage against the thickness of the wall beneath"
        pictures += illustrator.plot(
            "voltage-thickness", caption, lambda: thickness_figure(thickness_mm, shown)
        )
    imaged = [q.name for q in (THINNED, IMAGE_SCAR) if q.name in study.map_names(role)]
    if imaged and BIPOLAR.name in study.map_names(role):
        caption, only = "The image's substrate, outlined on the voltage", (role, BIPOLAR.name)
        changes = {
            "views": "facing,polar",
            "structures": "none",
            "marks": "channels",
            "outline": ",".join(imaged),
        }
        pictures += illustrator.composed("image-on-voltage", caption, only, **changes)
    return [Section("Side by side", pictures=tuple(pictures), tables=tuple(tables))] if tables else []


def _role(study: Study) -> str:
    return CT if is_on_ct(study) else MAP


def _paired(study: Study) -> tuple[Floats, dict[str, Floats]]:
    """The judged thickness and the voltages: at the points, or at the vertices of a map that has none."""
    if THINNED.name not in study.map_names(_role(study)):
        return np.empty(0), {}
    wall, catheter = study.world_surface(_role(study)), voltage_surface(study)
    if WALL_THICKNESS.name not in wall.arrays:
        return np.empty(0), {}
    has_points = BIPOLAR.name in study.point_values()
    values = study.point_values() if has_points else catheter.arrays
    positions_mm = points_on_wall_mm(study) if has_points else catheter.vertices_mm
    judged_mm = np.append(wall.arrays[WALL_THICKNESS.name] + 0 * wall.arrays[THINNED.name], np.nan)
    known, nearest = np.isfinite(positions_mm).all(axis=1), np.full(len(positions_mm), -1)
    nearest[known] = KDTree(wall.vertices_mm).query(
        positions_mm[known], distance_upper_bound=_NEAREST_WALL_MM
    )[1]
    return judged_mm[nearest], {q.name: values[q.name] for q in (BIPOLAR, UNIPOLAR) if q.name in values}
