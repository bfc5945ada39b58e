"""What the tabs put into Slicer's views: the three maps, and the chosen site's leads."""

import numpy as np

from EPStudyLib.logic import StudyLogic
from EPStudyLib.scene.display.markers import mark
from EPStudyLib.scene.segments import points_on_wall_mm
from EPStudyLib.scene.store.schema import SELECTED
from EPStudyLib.scene.study import MAP, Study
from EPStudyLib.ui import layouts
from PacedMappingLib.logic import PaceLogic
from PacedMappingLib.quantities import SQRS
from PacedMappingLib.scene import keys
from PacedMappingLib.scene.side_by_side import available_maps

_BEFORE_STIMULUS_MS = 60.0  # Shows the baseline.
_AFTER_QRS_MS = 100.0  # Shows where the complex ends.


def arrangement(study: Study) -> tuple[str, list[str]]:
    """The surface and the three maps that the user chose, or else the paper's. "" is an empty view."""
    role, names = study.value(keys.ARRANGED) or (MAP, available_maps(study)[:3])
    role = role if role in study.layers() else MAP
    known = study.map_names(role)
    return role, [*(name for name in names if name in known), "", "", ""][:3]


def show_three(study: Study) -> None:
    role, names = arrangement(study)
    StudyLogic(study.scene).show(study, SQRS, role=role, polar=False)  # The chosen site's mark follows it.
    layouts.three_linked_views()
    PaceLogic(study.scene).show_side_by_side(study, [name for name in names if name] or None, role=role)


def plot_chosen(study: Study) -> None:
    """Mark the chosen site on the wall, and plot its leads."""
    if (index := study.value(SELECTED)) is None:
        return
    mark(study, points_on_wall_mm(study)[index])
    logic = PaceLogic(study.scene)
    chart, beats = logic.chart(study, index), logic.site(study, index).beats
    if study.value(keys.ZOOMED) and beats.chosen >= 0:
        end_ms = np.fmax(beats.offset_ms, beats.peak_ms)[beats.chosen]
        chart.SetXAxisRangeAuto(False)
        chart.SetXAxisRange(beats.spike_ms[beats.chosen] - _BEFORE_STIMULUS_MS, end_ms + _AFTER_QRS_MS)
    layouts.show_chart(chart)
