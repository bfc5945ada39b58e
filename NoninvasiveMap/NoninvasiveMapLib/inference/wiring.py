"""Whether an ECG was wrongly connected. A fit cannot tell, since a false origin may explain such leads."""

from collections.abc import Callable

from EPStudyLib.notices import Notice
from EPStudyLib.records import STANDARD_LEADS
from EPStudyLib.signals.leads import swapped_lead_warning
from NoninvasiveMapLib.inference.beat import Beat
from NoninvasiveMapLib.inference.criteria import seems_inverted
from NoninvasiveMapLib.inference.estimate import ActivationEstimate, map_fault
from NoninvasiveMapLib.inference.settings import ActivationSettings

_INVERTED = map_fault(
    "ecg_inverted",
    "The ECG seems upside down, since no conducted beat is negative in I and V6 and upright in aVR. So no "
    "map or origin is given. If its polarity is reversed, use {setting}. If the beat is ectopic, set its "
    "rhythm to paced.",
    "invert",
)


def lead_notices(
    usual: Beat,
    mapped: Beat,
    estimate: ActivationEstimate,
    settings: ActivationSettings,
    fit_as_block: Callable[[Beat], float],
) -> list[Notice]:
    """The cables are judged by the recording's `usual` beat, which is cleaner than a lone ectopic one."""
    is_mapped = usual.times_ms == mapped.times_ms
    is_ventricular = is_mapped and settings.rhythm == "paced" and not usual.from_atria
    leads_mv = dict(zip(STANDARD_LEADS, usual.leads_mv, strict=True))
    swapped = swapped_lead_warning(leads_mv, conducted=usual.is_narrow and not is_ventricular)
    notices = [_as_fault(own) if own.code == "limb_leads_disagree" else own for own in mapped.warnings]
    if swapped:
        return [_as_fault(swapped), *notices]
    if not seems_inverted(usual) or is_ventricular:
        return notices
    # A wide beat from the LV's lateral wall has the signs of an inverted left block, so the fits decide.
    may_be_ectopic = not (usual.is_narrow or usual.from_atria)
    if may_be_ectopic and estimate.ecg_correlation > fit_as_block(usual._replace(leads_mv=-usual.leads_mv)):
        return notices
    return [_INVERTED, *notices]


def _as_fault(notice: Notice) -> Notice:
    return map_fault(notice.code, f"{notice} With such leads no map or origin is given.")
