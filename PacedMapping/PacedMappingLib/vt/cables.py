"""Exchanged ECG cables, which would move the best match with a VT to another wall."""

from EPStudyLib.notices import Notice
from EPStudyLib.records import STANDARD_LEADS, Floats
from EPStudyLib.signals.leads import swapped_lead_warning


def swapped_cables(complex_mv: Floats) -> Notice | None:
    """What one complex (12, W), cut from its onset, shows by itself."""
    return swapped_lead_warning(dict(zip(STANDARD_LEADS, complex_mv - complex_mv[:, :1], strict=True)))
