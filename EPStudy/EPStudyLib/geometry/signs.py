"""Whether each AHA segment shows a sign of substrate: 1, 0, or NaN where too little was measured to say."""

import numpy as np

from EPStudyLib.geometry import aha
from EPStudyLib.records import Floats, Ints

_LEAST_SHARE = 0.2  # Of a segment. Less is the edge of its neighbour's.
_LEAST_MEASURED = 0.5
OVER_AREA = f"over at least {100 * _LEAST_SHARE:.0f} % of the segment"


def in_area(segments: Ints, marked: Floats, areas_mm2: Floats) -> Floats:
    """From a yes-or-no map (V,). Shares are of the whole segment, so a mapped corner decides nothing."""
    share, measured = (
        aha.segment_means(segments, own * 1.0, areas_mm2) for own in (marked > 0.5, np.isfinite(marked))
    )
    return np.where(share >= _LEAST_SHARE, 1.0, np.where(measured >= _LEAST_MEASURED, 0.0, np.nan))


def at_sites(segments: Ints, values: Floats, least: float) -> Floats:
    """One site that reaches `least` is enough. A segment in which no site has a value is unknown."""
    return np.ceil(aha.segment_means(segments, np.where(np.isnan(values), np.nan, values >= least)))
