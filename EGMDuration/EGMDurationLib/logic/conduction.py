"""Late activation, deceleration zones and velocity in a study."""

from dataclasses import replace
from functools import partial

import numpy as np
from slicer import vtkMRMLScene

from EGMDurationLib.conduction import ConductionSettings, last_deflection_ms
from EGMDurationLib.conduction.late import reviewed_ends_ms
from EGMDurationLib.conduction.maps import Times, conduction_maps
from EGMDurationLib.conduction.quantities import LATE_ACTIVATION, VELOCITY, ZONE, in_isochrones
from EGMDurationLib.duration import DurationSettings
from EGMDurationLib.duration.results import DURATION
from EGMDurationLib.logic.conduction_results import REPORTING
from EGMDurationLib.logic.rhythm import check_rhythm
from EGMDurationLib.scene.conduction import ARROWS, DEFLECTIONS
from EGMDurationLib.scene.duration import bipoles_of, excluded_points, reviewed_columns
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.interpolation import InterpolationSettings
from EPStudyLib.jobs import Job, no_work
from EPStudyLib.logic.mapping import add_maps, publish, withdraw
from EPStudyLib.logic.refresh import ACCEPTANCE, EDITS, INTERPOLATION, refresh
from EPStudyLib.logic.voltage import near_points
from EPStudyLib.notices import doubt, note
from EPStudyLib.records import Columns, Floats
from EPStudyLib.records.findings import SINUS, Findings
from EPStudyLib.records.quantity import ACTIVATION
from EPStudyLib.scene.segments import point_interpolator
from EPStudyLib.scene.study import MAP, Study

_NO_SIGNALS = note(
    "no_late_activation",
    "There is no late activation map, since the map has no electrograms to take it from. If its times mark "
    "the last deflection, set {setting} to export.",
    ConductionSettings.control("late_from"),
)
_FROM_MESH = doubt(
    "times_from_mesh",
    "Times were taken from the vendor's colouring, which is smoothed: slow conduction looks faster. "
    "Export the map with its points.",
)
_NO_VELOCITY = note(
    "no_velocity", "No velocity could be told: the points are too sparse, or their times too noisy."
)


class ConductionLogic:
    """Maps slow conduction from the bipoles' last deflections and the export's activation times."""

    def __init__(self, scene: vtkMRMLScene) -> None:
        self._scene = scene

    def why_not(self, study: Study) -> str:
        """Why the study cannot be analysed; empty if it can."""
        if study.find(MAP) is None:
            return f"{study.name!r} has no catheter surface."
        if bipoles_of(study) is None and _activation(study) is None:
            return f"{study.name!r} has neither bipolar electrograms nor activation times."
        return ""

    def analyse(self, study: Study, settings: ConductionSettings | None = None) -> Job[Study]:
        if reason := self.why_not(study):
            raise InputError(reason, remedy="Export the map with its points.")
        settings = settings or study.settings(ConductionSettings)
        if settings.late_from == "export" and _activation(study) is None:
            control = settings.control("late_from")
            raise InputError(
                "The export has no activation times.", None, "Set {setting} to signals.", control
            )

        def apply(ends_ms: Floats | None) -> Study:
            check_rhythm(study)
            study.set_settings(settings)
            if ends_ms is not None:
                study.set_arrays(DEFLECTIONS, {"ends_ms": ends_ms})
            _publish(study)
            refresh(study, ANALYSIS.name)
            return study

        if (bipoles := bipoles_of(study)) is None or settings.late_from == "export":
            return Job("Mapping conduction", no_work, apply)
        compute = partial(last_deflection_ms, bipoles, study.settings(DurationSettings), settings)
        return Job("Mapping conduction", compute, apply)


def _at_points(study: Study, times_ms: Floats) -> Times:
    placed, times_ms = point_interpolator(study), np.array(times_ms, float)
    times_ms[excluded_points(study)] = np.nan
    return np.where(placed.on_surface[:, None], placed.projected_mm, np.nan), times_ms


def _activation(study: Study) -> Times | None:
    if _is_timed_at_points(study):
        return _at_points(study, study.edited_points().values[ACTIVATION.name])
    surface = study.surface()
    times_ms = surface.arrays.get(ACTIVATION.name, np.empty(0))
    is_used = (surface.vertex_areas_mm2 > 0) & near_points(study)
    used_mm = np.where(is_used[:, None], surface.vertices_mm, np.nan)
    return (used_mm, times_ms) if np.isfinite(times_ms).any() else None


def _is_timed_at_points(study: Study) -> bool:
    return bool(np.isfinite(study.points().values.get(ACTIVATION.name, np.nan)).any())


def _last_deflections(study: Study) -> Times | None:
    ends_ms, measured = study.arrays(DEFLECTIONS).get("ends_ms"), reviewed_columns(study)
    if study.withheld(DURATION):
        return None
    if ends_ms is not None and "egm_status" in measured:
        ends_ms = reviewed_ends_ms(ends_ms, measured, study.settings(DurationSettings).window_ms)
    return None if ends_ms is None else _at_points(study, ends_ms)


def _publish(study: Study) -> None:
    settings, fill_mm = study.settings(ConductionSettings), study.settings(InterpolationSettings).fill_mm
    activation = _activation(study)
    late = activation if settings.late_from == "export" else _last_deflections(study)
    found = conduction_maps(study.surface(), late, activation, settings, fill_mm)
    from_mesh = activation is not None and not _is_timed_at_points(study)
    applying = {
        _NO_SIGNALS: late is None and not study.withheld(DURATION),
        _FROM_MESH: from_mesh,
        _NO_VELOCITY: found.summary.get("velocity_known_cm2") == 0,
    }
    notices = tuple(notice for notice, applies in applying.items() if applies)
    names = (LATE_ACTIVATION.name, ZONE.name, VELOCITY.name)
    findings = Findings({"conduction": found.summary}, settings.as_dict(), notices, (SINUS,), names)
    quantity, maps, columns = in_isochrones(found.span_ms, settings.isochrones), dict(found.maps), Columns()
    if late is not None:
        (maps if from_mesh and late is activation else columns)[LATE_ACTIVATION.name] = late[1]
    withdraw(study, [name for name in names if name not in {*maps, *columns}])
    study.describe(quantity, ZONE, VELOCITY)
    publish(study, ANALYSIS.name, findings, columns, [quantity] if columns else [])
    add_maps(study, maps)
    study.set_arrays(ARROWS, {"ends_mm": found.arrows_mm})


ANALYSIS = replace(REPORTING, follows=("duration", EDITS, INTERPOLATION, ACCEPTANCE), update=_publish)
