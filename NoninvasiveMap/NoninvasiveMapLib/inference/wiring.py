"""Whether an ECG was wrongly connected. A fit cannot tell, since a false origin may explain such leads."""

from EPStudyLib.notices import Notice
from EPStudyLib.records import STANDARD_LEADS
from EPStudyLib.signals.leads import swapped_lead_warning
from NoninvasiveMapLib.inference.beat import Beat
from NoninvasiveMapLib.inference.criteria import seems_inverted
from NoninvasiveMapLib.inference.estimate import ActivationEstimate, map_fault
from NoninvasiveMapLib.inference.settings import ActivationSettings

_TELLING_FIT = 0.97  # No paced beat imitates an inverted block so well.
_INVERTED = map_fault(
    "ecg_inverted",
    "The ECG seems upside down, since no conducted beat is negative in I and V6 and upright in aVR. So no "
    "map or origin is given. If its polarity is reversed, use {setting}. If the beat is ectopic, set its "
    "rhythm to paced.",
    "invert",
)


def lead_notices(
    usual: Beat, mapped: Beat, estimate: ActivationEstimate, settings: ActivationSettings
) -> list[Notice]:
    """The cables are judged by the recording's `usual` beat, which is cleaner than a lone ectopic one."""
    is_mapped = usual.times_ms == mapped.times_ms
    is_ventricular = is_mapped and settings.rhythm == "paced" and not usual.from_atria
    leads_mv = dict(zip(STANDARD_LEADS, usual.leads_mv, strict=True))
    swapped = swapped_lead_warning(leads_mv, conducted=usual.is_narrow and not is_ventricular)
    notices = [_as_fault(own) if own.code == "limb_leads_disagree" else own for own in mapped.warnings]
    if swapped:
        return [_as_fault(swapped), *notices]
    # A beat from the LV's lateral wall has the signs of an inverted one, but it is wide and it fits.
    may_be_ectopic = not (usual.is_narrow or usual.from_atria) and estimate.ecg_correlation > _TELLING_FIT
    if seems_inverted(usual) and not (is_ventricular or may_be_ectopic):
        return [_INVERTED, *notices]
    return notices


def _as_fault(notice: Notice) -> Notice:
    return map_fault(notice.code, f"{notice} With such leads no map or origin is given.")
