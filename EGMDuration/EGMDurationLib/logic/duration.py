"""Electrogram duration and voltage in a study."""

from collections import Counter
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
from slicer import vtkMRMLScene

from EGMDurationLib.abnormal.results import IN_AN_ATRIUM
from EGMDurationLib.duration import Durations, DurationSettings, measure_durations
from EGMDurationLib.duration.results import DURATION, duration_quantity, point_columns, status_notices
from EGMDurationLib.logic.cutoffs import prolonged_ms, unipolar_cutoff_mv
from EGMDurationLib.logic.duration_results import REPORTING
from EGMDurationLib.logic.rhythm import check_rhythm
from EGMDurationLib.scene.duration import MEASURED, bipoles_of, reviewed_columns
from EGMDurationLib.voltage import VoltageSettings
from EGMDurationLib.voltage.burden import DEEP_SCAR, LOW_VOLTAGE, voltage_regions
from EPStudyLib.errors import InputError
from EPStudyLib.io.options import ARRAY
from EPStudyLib.jobs import Job, no_work
from EPStudyLib.logic import StudyLogic
from EPStudyLib.logic.document import Document
from EPStudyLib.logic.mapping import add_maps, publish
from EPStudyLib.logic.refresh import ACCEPTANCE, EDITS, INTERPOLATION, refresh
from EPStudyLib.logic.voltage import voltage_cutoffs_mv, voltage_surface
from EPStudyLib.notices import Notice, doubt, note
from EPStudyLib.records.findings import SINUS, Findings
from EPStudyLib.records.quantity import ACTIVATION, BIPOLAR, PACED, UNIPOLAR
from EPStudyLib.scene.display.appearance import redraw
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import MAP, Study

_Cutoff = TypeVar("_Cutoff", float, tuple[float, float])

_UNIPOLAR_SCALE = 3 / 8.3  # Of the cut-off: where the usual colour scale starts.
_ATRIAL_DURATIONS = note(
    "atrial_durations",
    "The published 70 ms belongs to the ventricle, so no atrial electrogram is called prolonged. "
    "To count them, set a cut-off of your own with {setting}.",
    DurationSettings.control("prolonged_ms"),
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
            cycle_ms = check_rhythm(study).cycle_ms
            study.set_arrays(MEASURED, point_columns(study.points(), durations, cycle_ms))
            _publish(study)
            refresh(study, ANALYSIS.name)
            if names := [n for n in (DURATION, BIPOLAR.name, UNIPOLAR.name) if n in study.map_names()]:
                self._studies.show(study, names[0], polar=False)
            return study

        if (bipoles := bipoles_of(study)) is None:
            return Job("Classifying voltage", no_work, apply)
        return Job("Measuring durations", partial(measure_durations, bipoles, settings), apply)

    def why_not(self, study: Study) -> str:
        """Why the study cannot be analysed; empty if it can."""
        names = {*study.map_names(), *study.points().values}
        if bipoles_of(study) or names & {*PACED, *(paced.name for paced in PACED.values())}:
            return ""
        return f"{study.name!r} has neither bipolar electrograms nor voltages."

    def correct(self, study: Study, index: int, onset_ms: float, offset_ms: float) -> None:
        """Set a point's bounds by hand, in ms from its timing reference. They outlive a re-run."""
        if not -np.inf < onset_ms < offset_ms < np.inf:
            raise InputError(
                f"The onset ({onset_ms:g} ms) is not before the offset ({offset_ms:g} ms).",
                remedy="Move the other bound first.",
            )
        self._edit(study, index, bounds_ms=[float(onset_ms), float(offset_ms)], excluded=None)

    def exclude(self, study: Study, index: int) -> None:
        """Leave a point out of every map and statistic."""
        self._edit(study, index, excluded=True)

    def restore(self, study: Study, index: int) -> None:
        """Go back to what was measured at a point."""
        self._edit(study, index, bounds_ms=None, excluded=None)

    def bounds_ms(self, study: Study, index: int) -> tuple[float, float]:
        """Where a correction starts from: the point's bounds, else those measured, else its window."""
        signals, sources = study.signals(), (study.point_values(), study.arrays(MEASURED))
        assert signals is not None
        known = [(s["egm_onset_ms"][index], s["egm_offset_ms"][index]) for s in sources]
        start_ms, stop_ms = next(
            (pair for pair in (*known, signals.window_ms[index]) if np.isfinite(pair).all()), (0, 0)
        )
        return float(start_ms), float(stop_ms)

    def _edit(self, study: Study, index: int, **entries: object) -> None:
        if not 0 <= index < len(study.arrays(MEASURED).get(DURATION, ())):
            raise InputError(
                f"There is no measured point at index {index}.", remedy="Measure durations first."
            )
        point = study.points().ids[index]
        Document(study).apply(study, {name: {point: entry} for name, entry in entries.items()})


def _publish(study: Study) -> None:
    notices, columns, signals = _drop_crossed_cutoff(study), reviewed_columns(study), bipoles_of(study)
    statuses = Counter(columns.get("egm_status", np.empty(0)).tolist())
    measured = int(np.isfinite(columns.get(DURATION, np.nan)).sum())
    notices += status_notices(statuses, measured, signals.rate_hz if signals else np.nan)
    settings = study.settings(DurationSettings).as_dict() | study.settings(VoltageSettings).as_dict()
    findings = Findings({}, settings, tuple(notices), (SINUS,), (LOW_VOLTAGE.name, DEEP_SCAR.name))
    study.set_findings(ANALYSIS.name, findings)  # The cut-offs follow from what these withhold.

    cutoffs_mv, unipolar_mv, long_ms = (
        voltage_cutoffs_mv(study),
        unipolar_cutoff_mv(study),
        prolonged_ms(study),
    )
    if statuses and study.chamber_choice().is_atrial:
        notices += [_ATRIAL_DURATIONS, IN_AN_ATRIUM] if np.isnan(long_ms) else [IN_AN_ATRIUM]
    summary = {
        "points_by_status": dict(statuses),
        "voltage_cutoffs_mv": _if_known(cutoffs_mv),
        "unipolar_cutoff_mv": _if_known(unipolar_mv),
        "prolonged_ms": _if_known(long_ms),
    }
    bipolar = replace(BIPOLAR, limits=_if_known(cutoffs_mv))
    unipolar = replace(UNIPOLAR, limits=_if_known((_UNIPOLAR_SCALE * unipolar_mv, unipolar_mv)))
    study.describe(bipolar, unipolar, LOW_VOLTAGE, DEEP_SCAR)
    mapped = [q for q in (duration_quantity(long_ms), bipolar, unipolar, ACTIVATION) if q.name in columns]
    publish(
        study, ANALYSIS.name, replace(findings, summary=summary, warnings=tuple(notices)), columns, mapped
    )
    if study.find(MAP) is not None:
        regions = voltage_regions(voltage_surface(study), cutoffs_mv, unipolar_mv)
        study.remove_maps({LOW_VOLTAGE.name, DEEP_SCAR.name} - regions.keys())
        add_maps(study, regions)
    redraw(study)


def _if_known(cutoff: _Cutoff) -> _Cutoff | None:
    return cutoff if np.isfinite(cutoff).all() else None


def _drop_crossed_cutoff(study: Study) -> list[Notice]:
    """One cut-off that was set for another chamber can cross this chamber's other one."""
    try:
        voltage_cutoffs_mv(study)
    except InputError as error:
        study.set_settings(replace(study.settings(VoltageSettings), scar_mv=0.0, healthy_mv=0.0))
        return [
            doubt("cutoff_dropped", f"{error.cause} The usual cut-offs of this chamber are used instead.")
        ]
    return []


ANALYSIS = replace(
    REPORTING,
    follows=(EDITS, schema.CHAMBER, INTERPOLATION, ACCEPTANCE),
    update=_publish,
    move_bounds=lambda study, *moved: DurationLogic(study.scene).correct(study, *moved),
)
