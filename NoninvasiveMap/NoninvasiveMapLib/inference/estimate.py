"""An activation map with its uncertainty, and the ECG that it explains."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from EPStudyLib.notices import Notice, Notices, doubt, fault, note, packed, unpacked
from EPStudyLib.records import STANDARD_LEADS, Array, Bools, Floats
from NoninvasiveMapLib.inference.settings import ActivationSettings
from NoninvasiveMapLib.result_names import TWELVE_LEAD

REGION_SHARE = 0.9

_LATEST_SHARE = 0.15  # As in Khamzin et al.
_LEAST_SD_MS = 6.0  # The error of the QRS onset, from which times count.
_POOR_FIT = 0.85  # Right maps fit better, even with a wrong torso.
_POOR_LEAD = 0.5
_SMALL_LEAD_SHARE = 0.5  # Of the median lead. The shape of a smaller one turns on a few degrees of axis.
_LEAST_SPAN = 0.8  # Of the QRS. A shorter map has left out whatever wrote the rest.
_BOUNDS_ERROR_MS = 25.0  # A map may fall so short of a narrow QRS by the faint ends of the complex alone.
_ARRAYS = ("activation_ms", "sd_ms", "measured_mv", "simulated_mv", "lead_correlations")


@dataclass(frozen=True, eq=False)
class ActivationEstimate:
    """activation_ms, sd_ms: (N,) per node, from the QRS onset; NaN where the wave never arrives.
    latest_zone: (N,) the latest 15 % of the nodes.
    origin_mm: (3,) in RAS for a paced or ectopic beat, otherwise None.
    measured_mv, simulated_mv: (12, S) at 1,000 Hz from the QRS onset; a lead not measured is NaN.
    lead_correlations: (12,) NaN for a lead not measured.
    origin_probabilities: (N,) which sum to 1, if the origin was scanned for.
    fascicle: `anterior` or `posterior` if one is blocked.
    shapes: the recording's shapes of complex, with the times of their beats.
    warnings: with a fault among them the map and the origin are not to be used, and a study withholds them.
    """

    activation_ms: Floats
    sd_ms: Floats
    latest_zone: Bools
    origin_mm: Floats | None
    rhythm: str
    measured_mv: Floats
    simulated_mv: Floats
    lead_correlations: Floats
    qrs_duration_ms: float
    warnings: Notices = ()
    origin_probabilities: Floats | None = None
    fascicle: str = ""
    shapes: tuple[dict[str, Any], ...] = ()

    @property
    def origin_region(self) -> Bools | None:
        return None if self.origin_probabilities is None else likeliest(self.origin_probabilities)

    @property
    def ecg_correlation(self) -> float:
        return float(np.nanmean(self.lead_correlations))

    def without_map(self) -> "ActivationEstimate":
        """Only the evidence: the beat, the fit and the notices."""
        unknown = np.full(len(self.activation_ms), np.nan)
        return replace(
            self,
            activation_ms=unknown,
            sd_ms=unknown,
            latest_zone=np.zeros(len(unknown), bool),
            origin_mm=None,
            origin_probabilities=None,
            rhythm="",
            fascicle="",
        )

    def summary(self) -> dict[str, Any]:
        return {
            "ecg_correlation": self.ecg_correlation,
            "lead_correlations": dict(zip(STANDARD_LEADS, self.lead_correlations, strict=True)),
            "rhythm": self.rhythm,
            "blocked_fascicle": self.fascicle or None,
            "beat_shapes": self.shapes,
            "qrs_duration_ms": self.qrs_duration_ms,
            "origin_mm": self.origin_mm,
            "total_activation_ms": np.nanmax(self.activation_ms) - np.nanmin(self.activation_ms),
            "median_sd_ms": np.nanmedian(self.sd_ms),
        }

    def as_arrays(self) -> dict[str, Array]:
        """Numeric arrays only."""
        origin_mm = None if self.origin_mm is None else self.origin_mm.tolist()
        notes = json.dumps(
            [origin_mm, self.rhythm, self.qrs_duration_ms, packed(self.warnings), self.fascicle, self.shapes]
        )
        scanned = (
            {} if self.origin_probabilities is None else {"origin_probabilities": self.origin_probabilities}
        )
        return (
            {name: getattr(self, name) for name in _ARRAYS}
            | scanned
            | {
                "latest_zone": self.latest_zone.astype(np.uint8),
                "estimate_notes": np.array(list(notes.encode()), np.uint8),
            }
        )

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "ActivationEstimate":
        notes = json.loads(arrays["estimate_notes"].astype(np.uint8).tobytes())
        origin_mm, rhythm, duration_ms, warnings, fascicle, shapes = notes
        stored: dict[str, Any] = {name: arrays[name] for name in _ARRAYS}
        return cls(
            latest_zone=arrays["latest_zone"].astype(bool),
            origin_mm=None if origin_mm is None else np.array(origin_mm),
            rhythm=rhythm,
            qrs_duration_ms=duration_ms,
            warnings=unpacked(warnings),
            origin_probabilities=arrays.get("origin_probabilities"),
            fascicle=fascicle,
            shapes=tuple(shapes),
            **stored,
        )


def estimate_from_ensemble(
    maps_ms: Floats,
    ecgs_mv: Floats,
    measured_mv: Floats,
    rhythm: str,
    *,
    weights: Floats | None = None,
    origin_mm: Floats | None = None,
    qrs_duration_ms: float | None = None,
    warnings: Sequence[Notice] = (),
) -> ActivationEstimate:
    """The mean and SD of maps (K, N), and the mean of their ECGs (K, 12, S). A poor fit is a fault.

    The members are already on the clock and the scale of `measured_mv` (12, S), whose length is the default
    `qrs_duration_ms`.
    """
    maps_ms = np.asarray(maps_ms, float)
    activation_ms = np.average(maps_ms, axis=0, weights=weights)
    simulated_mv = np.average(np.asarray(ecgs_mv, float), axis=0, weights=weights)
    correlations = lead_correlations(measured_mv, simulated_mv)
    duration_ms = float(qrs_duration_ms or measured_mv.shape[1])
    return ActivationEstimate(
        activation_ms=activation_ms,
        sd_ms=np.sqrt(np.average((maps_ms - activation_ms) ** 2, axis=0, weights=weights)),
        latest_zone=latest_zone(activation_ms),
        origin_mm=origin_mm,
        rhythm=rhythm,
        measured_mv=measured_mv,
        simulated_mv=simulated_mv,
        lead_correlations=correlations,
        qrs_duration_ms=duration_ms,
        warnings=(
            *warnings,
            *_fit_warnings(correlations, measured_mv),
            *_span_warnings(activation_ms, duration_ms),
        ),
    )


def with_sd(estimate: ActivationEstimate, variance_ms2: Floats, misfit_factor: float) -> ActivationEstimate:
    """Solutions agree more closely than they are right. The ECG left unexplained tells by how much."""
    unexplained_ms2 = max(1 - estimate.ecg_correlation, 0) * np.nanvar(estimate.activation_ms)
    return replace(
        estimate, sd_ms=np.sqrt(variance_ms2 + misfit_factor**2 * unexplained_ms2 + _LEAST_SD_MS**2)
    )


def likeliest(probabilities: Floats) -> Bools:
    """The fewest that together hold `REGION_SHARE`."""
    ordered = np.sort(probabilities)[::-1]
    return probabilities >= ordered[np.searchsorted(np.cumsum(ordered), REGION_SHARE * ordered.sum())]


def latest_zone(activation_ms: Floats) -> Bools:
    return activation_ms >= np.nanquantile(activation_ms, 1 - _LATEST_SHARE)


def latest_segments(times_ms: Floats, sds_ms: Floats) -> list[int]:
    """From means (17,): the latest segment, then those that its SD cannot tell from it."""
    order = np.argsort(-times_ms)
    return (order[times_ms[order] >= times_ms[order[0]] - sds_ms[order[0]]] + 1).tolist()


def lead_correlations(measured_mv: Floats, simulated_mv: Floats) -> Floats:
    """Pearson's r along the last axis: NaN where the measured lead is, and 0 where either is flat."""
    first, second = (each - each.mean(axis=-1, keepdims=True) for each in (measured_mv, simulated_mv))
    sizes = np.linalg.norm(first, axis=-1) * np.linalg.norm(second, axis=-1)
    return (first * second).sum(axis=-1) / np.maximum(sizes, np.finfo(float).tiny)


def map_fault(code: str, text: str, setting: str = "") -> Notice:
    """It withholds the map and the origin. No sign of an ECG is certain, so the user may overrule it."""
    control = ActivationSettings.control(setting) if setting else None
    return fault(
        code,
        text,
        control,
        withholds=TWELVE_LEAD,
        can_be_overruled=True,
    )


def _fit_warnings(correlations: Floats, measured_mv: Floats) -> list[Notice]:
    if not (mean := np.nanmean(correlations)) >= _POOR_FIT:
        text = (
            f"The simulated ECG fits poorly (mean lead correlation {mean:.2f}, under {_POOR_FIT}), so no map "
            "or origin is given. Check the leads' names and polarity, the electrodes' places and {setting}."
        )
        return [map_fault("poor_fit", text, "rhythm")]
    sizes_mv, names = measured_mv.std(axis=1), np.array(STANDARD_LEADS)
    is_large = sizes_mv > _SMALL_LEAD_SHARE * np.nanmedian(sizes_mv)
    if opposite := ", ".join(names[is_large & (correlations < -_POOR_LEAD)]):
        text = (
            f"The simulated ECG is the opposite of the measured one in {opposite}, so no map or origin is "
            "given. Check the polarity, the name and the electrode's place there."
        )
        return [map_fault("lead_opposes_fit", text)]
    if poor := ", ".join(names[correlations < _POOR_LEAD]):
        kind = doubt if (is_large & (correlations < _POOR_LEAD)).any() else note
        return [
            kind("lead_misfit", f"The simulated ECG does not match {poor} (correlation below {_POOR_LEAD}).")
        ]
    return []


def _span_warnings(activation_ms: Floats, duration_ms: float) -> list[Notice]:
    span_ms = np.nanmax(activation_ms) - np.nanmin(activation_ms)
    if span_ms >= min(_LEAST_SPAN * duration_ms, duration_ms - _BOUNDS_ERROR_MS):
        return []
    text = (
        f"The fitted beat spans only {span_ms:.0f} ms of a {duration_ms:.0f} ms QRS, so it misses what is "
        "late, and no map or origin is given. Check the QRS in the fit's picture, and {setting}."
    )
    return [map_fault("map_too_short", text, "rhythm")]
