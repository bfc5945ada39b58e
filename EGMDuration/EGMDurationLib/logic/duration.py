"""Electrogram duration and voltage in a study."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
from slicer import vtkMRMLScene

from EGMDurationLib.abnormal.results import IN_AN_ATRIUM
from EGMDurationLib.duration import Durations, DurationSettings, measure_durations
from EGMDurationLib.duration.corrections import Corrections, corrected_columns
from EGMDurationLib.duration.results import DURATION, duration_quantity, point_columns, status_warnings
from EGMDurationLib.logic.cutoffs import prolonged_ms, unipolar_cutoff_mv, voltage_cutoffs_mv
from EGMDurationLib.logic.duration_results import REPORTING
from EGMDurationLib.scene.duration import CORRECTIONS, MEASURED, bipoles_of, corrections_of
from EGMDurationLib.voltage import VoltageSettings
from EGMDurationLib.voltage.burden import DEEP_SCAR, LOW_VOLTAGE, voltage_regions
from EPStudyLib.errors import InputError
from EPStudyLib.io.options import ARRAY
from EPStudyLib.jobs import Job, no_work
from EPStudyLib.logic import StudyLogic
from EPStudyLib.logic.mapping import add_maps, adopt_point_values, publish
from EPStudyLib.logic.refresh import INTERPOLATION, refresh
from EPStudyLib.records.findings import Findings
from EPStudyLib.records.quantity import BIPOLAR, UNIPOLAR
from EPStudyLib.scene.display.appearance import redraw
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import MAP, Study

_UNIPOLAR_SCALE = 3 / 8.3  # Of the cut-off: where the usual colour scale starts.
_ATRIAL_DURATIONS = (
    "The published 70 ms belongs to the ventricle, so no atrial electrogram is called prolonged. "
    f"To count them, set a cut-off of your own with {DurationSettings.control('prolonged_ms')}."
)


class DurationLogic:
    """Measures electrogram duration and voltage in a study."""

    def __init__(self, scene: vtkMRMLScene) -> None:
        self._studies = StudyLogic(scene)

    def analyse(
        self, study: Study, settings: DurationSettings | None = None, voltage: VoltageSettings | None = None
    ) -> Job[Study]:
        """Measure every point. A map without electrograms gets its voltage analysis alone."""
        if reason := self.why_not(study):
            names = [*study.points().values, *(study.map_names() if study.find(MAP) else ())]
            listing = ", ".join(sorted(set(names) - {"aha_segment"})) or "none"
            remedy = (
                f"Its arrays and columns are: {listing}. If one "
                "is the voltage, give {setting} bipolar_mv=NAME. Or export the map with its points."
            )
            raise InputError(reason, remedy=remedy, setting=ARRAY)
        settings = settings or study.settings(DurationSettings)
        voltage = voltage or study.settings(VoltageSettings)
        voltage_cutoffs_mv(study, voltage)  # Refuses crossed cut-offs before the work.

        def apply(durations: Durations | None) -> Study:
            study.set_settings(settings)
            study.set_settings(voltage)
            study.set_arrays(MEASURED, point_columns(study.points(), durations))
            _publish(study)
            refresh(study, ANALYSIS.name)
            if study.find(MAP) is not None:
                names = [n for n in (DURATION, BIPOLAR.name, UNIPOLAR.name) if n in study.map_names()]
                self._studies.show(study, names[0], polar=False)
            return study

        if (bipoles := bipoles_of(study)) is None:
            return Job("Classifying voltage", no_work, apply)
        return Job("Measuring durations", partial(measure_durations, bipoles, settings), apply)

    def why_not(self, study: Study) -> str:
        """Why the study cannot be analysed; empty if it can."""
        names = {*study.map_names(), *study.points().values}
        if bipoles_of(study) or names & {BIPOLAR.name, UNIPOLAR.name}:
            return ""
        return f"{study.name!r} has neither bipolar electrograms nor voltages."

    def correct(self, study: Study, index: int, onset_ms: float, offset_ms: float) -> None:
        """Set a point's bounds by hand, in ms from its timing reference. They outlive a re-run."""
        if not -np.inf < onset_ms < offset_ms < np.inf:
            raise InputError(
                f"The onset ({onset_ms:g} ms) is not before the offset ({offset_ms:g} ms).",
                remedy="Move the other bound first.",
            )
        self._set_corrections(study, index, {index: (onset_ms, offset_ms)})

    def exclude(self, study: Study, index: int) -> None:
        """Leave a point out of the duration and voltage maps and their statistics."""
        self._set_corrections(study, index, {index: None})

    def restore(self, study: Study, index: int) -> None:
        """Go back to what was measured at a point."""
        self._set_corrections(study, index, {})

    def bounds_ms(self, study: Study, index: int) -> tuple[float, float]:
        """Where a correction starts from: the point's bounds, else those measured, else its window."""
        signals, sources = study.signals(), (study.point_values(), study.arrays(MEASURED))
        assert signals is not None
        known = [(s["egm_onset_ms"][index], s["egm_offset_ms"][index]) for s in sources]
        start_ms, stop_ms = next(
            (pair for pair in (*known, signals.window_ms[index]) if np.isfinite(pair).all()), (0, 0)
        )
        return float(start_ms), float(stop_ms)

    def _set_corrections(self, study: Study, index: int, change: Corrections) -> None:
        if not 0 <= index < len(study.arrays(MEASURED).get(DURATION, ())):
            raise InputError(
                f"There is no measured point at index {index}.", remedy="Measure durations first."
            )
        others = {n: bounds for n, bounds in corrections_of(study).items() if n != index}
        study.set_value(CORRECTIONS, {str(n): bounds for n, bounds in {**others, **change}.items()})
        _publish(study)
        refresh(study, ANALYSIS.name)


def _publish(study: Study) -> None:
    warnings = _drop_crossed_cutoff(study)
    settings, cutoffs_mv = study.settings(DurationSettings), voltage_cutoffs_mv(study)
    voltage, unipolar_mv = replace(BIPOLAR, limits=cutoffs_mv), unipolar_cutoff_mv(study)
    columns = corrected_columns(study.arrays(MEASURED), corrections_of(study))
    mapped = [q for q in (duration_quantity(settings.prolonged_ms), voltage) if q.name in columns]
    statuses = Counter(columns.get("egm_status", np.empty(0)).tolist())
    warnings += status_warnings(statuses)
    if statuses and study.chamber_choice().is_atrial:
        warnings += [_ATRIAL_DURATIONS] * bool(np.isnan(prolonged_ms(study))) + [IN_AN_ATRIUM]
    findings = Findings(
        {
            "points_by_status": dict(statuses),
            "voltage_cutoffs_mv": cutoffs_mv,
            "unipolar_cutoff_mv": unipolar_mv if np.isfinite(unipolar_mv) else None,
        },
        settings.as_dict() | study.settings(VoltageSettings).as_dict(),
        tuple(warnings),
    )
    study.describe(voltage)
    publish(study, ANALYSIS.name, findings, columns, mapped)
    if study.find(MAP) is not None:
        adopt_point_values(study, UNIPOLAR.name)
        scale_mv = (_UNIPOLAR_SCALE * unipolar_mv, unipolar_mv) if np.isfinite(unipolar_mv) else None
        study.describe(replace(UNIPOLAR, limits=scale_mv), LOW_VOLTAGE, DEEP_SCAR)
        regions = voltage_regions(study.surface(), cutoffs_mv, unipolar_mv)
        study.remove_maps({LOW_VOLTAGE.name, DEEP_SCAR.name} - regions.keys())
        add_maps(study, regions)
    redraw(study)


def _drop_crossed_cutoff(study: Study) -> list[str]:
    """One cut-off that was set for another chamber can cross this chamber's other one."""
    try:
        voltage_cutoffs_mv(study)
    except InputError as error:
        study.set_settings(replace(study.settings(VoltageSettings), scar_mv=0.0, healthy_mv=0.0))
        return [f"{error.cause} The usual cut-offs of this chamber are used instead."]
    return []


ANALYSIS = replace(REPORTING, follows=(schema.CHAMBER, INTERPOLATION), update=_publish)
