"""The vectorcardiogram that the inverse Dower matrix gives."""

import numpy as np

from EPStudyLib.records import STANDARD_LEADS, Floats

_INDEPENDENT = [STANDARD_LEADS.index(name) for name in ("V1", "V2", "V3", "V4", "V5", "V6", "I", "II")]
_INVERSE_DOWER = np.array(
    [
        [-0.172, -0.074, 0.122, 0.231, 0.239, 0.194, 0.156, -0.010],
        [0.057, -0.019, -0.106, -0.022, 0.041, 0.048, -0.227, 0.887],
        [-0.229, -0.310, -0.246, -0.063, 0.055, 0.108, 0.022, 0.102],
    ]
)


def vectorcardiogram(twelve_leads_mv: Floats) -> Floats:
    """X, Y and Z, (3, S), from (12, S). It is NaN wherever I, II or a chest lead is."""
    return _INVERSE_DOWER @ twelve_leads_mv[_INDEPENDENT]
