"""What a reader of the ECG would call a complex, by the usual criteria, before any model is fitted.

Each criterion is a degree of truth from 0 to 1, since no threshold is sharp and electrodes stray.
"""

import numpy as np
from scipy.special import expit

from EPStudyLib.records import STANDARD_LEADS, Floats
from NoninvasiveMapLib.inference.beat import Beat

_BLOCKED_MS = 118.0  # The usual 120 ms, since a width is read to the nearest 4 ms or so.
_INCOMPLETE_MS = 108.0  # The usual 110 ms, from which a late R in V1 is no normal variant.
_WIDTH_BLUR_MS = 5.0  # About the error of both bounds.
_TERMINAL = (0.6, 0.9)  # The share of a complex in which only the blocked ventricle is still active.
_UNBLOCKED_MS = 80  # In RBBB, the LV's own axis shows until then.
_SHARE_BLUR = 0.08  # Of a lead's peak: a wave this small is read as absent as often as not.
_MOSTLY = 0.6  # Of a lead's area, net. The S wave of RBBB leaves less, after its R wave.
_AXIS_BLUR_DEG = 6.0  # Between readers, and with the limb electrodes' places.
_ANTERIOR_BLOCK_DEG = (-110.0, -45.0)  # The usual limit, and beyond -90 for RBBB's share.
_POSTERIOR_BLOCK_DEG = (110.0, 180.0)  # Up to 110 degrees is a vertical heart more often than a block.
_NORTH_WEST_DEG = (-180.0, -100.0)  # Seldom reached through the bundles.
_SLOW_START = 0.12  # Of the peak, reached in the first `_START_MS`: less suggests a start in muscle.
_START_MS = 30
_UNTYPICAL = 0.003  # The odds of a block that lacks its pattern.
_UNSPECIFIC_DELAY = 0.03  # The odds of a wide complex with no block.
_ECTOPIC = 0.3  # The odds of a wide complex from the ventricles, when nothing else is known.
_NARROW_ECTOPIC = 0.01  # One from the septum or a fascicle may be narrow.
_STRONG = 30.0  # The factor for a sign that seldom misleads.
_WEAK = 3.0  # And for one that often does.
_AFTER_SPIKE = 1000.0  # Short of certain: a spike may fall on a conducted beat.
_WIDER_MS = 20.0  # Than the recording's own conducted beat.


def rhythm_odds(beat: Beat) -> dict[str, float]:
    """The probability of each of `RHYTHMS`."""
    wide = float(expit((beat.duration_ms - _BLOCKED_MS) / _WIDTH_BLUR_MS))
    late, net = _terminal_shares(beat), _net_shares(beat)
    right = _above(_first(late, "V1", "V2")) * _above(-float(np.nanmin([late["I"], late["V5"], late["V6"]])))
    left = (
        _above(-_first(net, "V1", "V2") - 0.4)
        * _above(late["I"] + 0.1)
        * _above(_first(late, "V6", "V5") + 0.5)
    )
    anterior, posterior = _fascicles(frontal_axis_deg(beat))
    nearly_wide = float(expit((beat.duration_ms - _INCOMPLETE_MS) / _WIDTH_BLUR_MS))
    unblocked = (1 - wide + _UNSPECIFIC_DELAY * wide) * (1 - right * nearly_wide)
    odds = {
        "intrinsic": unblocked * (1 - anterior - posterior),
        "lbbb": wide * (left + _UNTYPICAL),
        "rbbb": wide * (right + _UNTYPICAL) + _UNSPECIFIC_DELAY * right * wide**0.5,
        "paced": (_ECTOPIC * wide + _NARROW_ECTOPIC) * _ventricular_signs(beat, net),
        "lafb": unblocked * anterior,
        "lpfb": unblocked * posterior,
    }
    return {rhythm: value / sum(odds.values()) for rhythm, value in odds.items()}


def blocked_fascicle(beat: Beat, rhythm: str) -> str:
    """`anterior`, `posterior` or empty. Beside RBBB it is read from the axis of the complex's first part."""
    if rhythm != "rbbb":
        return {"lafb": "anterior", "lpfb": "posterior"}.get(rhythm, "")
    anterior, posterior = _fascicles(frontal_axis_deg(beat, _UNBLOCKED_MS))
    return "anterior" if anterior > 0.5 else "posterior" if posterior > 0.5 else ""


def seems_inverted(beat: Beat) -> bool:
    """No conducted beat is upright in aVR and negative in both I and V6. A wide one must be so plainly."""
    net = _net_shares(beat)
    if beat.is_narrow:
        return net["aVR"] > _MOSTLY / 2 and net["I"] < 0 and net["V6"] < 0
    return (
        net["aVR"] > 0
        and net["V1"] > 0
        and net["I"] < -_MOSTLY
        and net["V6"] < -_MOSTLY
        and not beat.after_spike
    )


def frontal_axis_deg(beat: Beat, until_ms: int | None = None) -> float:
    """From the areas of I and aVF: 0 to the left, 90 to the feet."""
    areas = _by_lead(beat.depolarisation_mv[:, :until_ms].sum(axis=1))
    return float(np.degrees(np.arctan2(areas["aVF"] * 2 / np.sqrt(3), areas["I"])))


def _fascicles(axis_deg: float) -> tuple[float, float]:
    return _between(axis_deg, _ANTERIOR_BLOCK_DEG), _between(axis_deg, _POSTERIOR_BLOCK_DEG)


def _ventricular_signs(beat: Beat, net: dict[str, float]) -> float:
    """The factor on the odds of an origin in the ventricles."""
    if beat.after_spike:
        return _AFTER_SPIKE
    chest = np.array([net[lead] for lead in STANDARD_LEADS[6:]])
    concordant = max(_above(np.nanmin(chest) - 0.5), _above(-np.nanmax(chest) - 0.5))
    size = np.linalg.norm(np.nan_to_num(beat.leads_mv), axis=0)
    slow = float(size[:_START_MS].max() < _SLOW_START * size.max())
    north_west = _between(frontal_axis_deg(beat), _NORTH_WEST_DEG)
    is_out_of_place = beat.wider_ms > _WIDER_MS or (beat.is_stray and beat.duration_ms > _BLOCKED_MS)
    strong = 2 * is_out_of_place - beat.from_atria
    return float(_STRONG**strong * _WEAK ** (concordant + north_west + slow))


def _terminal_shares(beat: Beat) -> dict[str, float]:
    """Each lead's mean late in the complex, as a share of its peak."""
    leads_mv, (first, stop) = beat.depolarisation_mv, np.multiply(_TERMINAL, beat.duration_ms).astype(int)
    return _by_lead(leads_mv[:, first:stop].mean(axis=1) / (np.abs(leads_mv).max(axis=1) + 1e-30))


def _net_shares(beat: Beat) -> dict[str, float]:
    """From -1 for a QS complex to 1 for a lone R wave."""
    leads_mv = beat.depolarisation_mv
    return _by_lead(leads_mv.sum(axis=1) / (np.abs(leads_mv).sum(axis=1) + 1e-30))


def _by_lead(values: Floats) -> dict[str, float]:
    return dict(zip(STANDARD_LEADS, values.tolist(), strict=True))


def _first(values: dict[str, float], *leads: str) -> float:
    """Of the first of these leads that was recorded."""
    return next((values[lead] for lead in leads if np.isfinite(values[lead])), 0.0)


def _above(share: float) -> float:
    return float(expit(share / _SHARE_BLUR))


def _between(axis_deg: float, limits: tuple[float, float]) -> float:
    return float(expit(np.minimum(axis_deg - limits[0], limits[1] - axis_deg) / _AXIS_BLUR_DEG))
