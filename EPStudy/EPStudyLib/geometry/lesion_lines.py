"""Lines of ablation sites, and the gaps in them. The sites may come in any order."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from EPStudyLib.records import Floats, Ints
from EPStudyLib.settings import Settings, setting

_DETOUR = 2.0  # The way round by other sites, over the straight way. Across a ring it is 1.6.
_NEAR_MM = 12.0  # Sites this near belong to one line. One site is missing at most.
_ONE_SIDED = 0.7  # The mean direction to a site's neighbours: 1 at a line's end, 0.6 at a patch's edge.
_ONWARD = 0.25  # The cosine of the sharpest bend that a line takes across a gap.


@dataclass(frozen=True, kw_only=True)
class LesionSettings(Settings):
    gap_mm: float = setting(
        6.0,
        "Gap over",
        "Neighbours in a line whose centres are farther apart have a gap between them.",
        unit="mm",
        limits=(1.0, 30.0),
    )
    widest_gap_mm: float = setting(
        25.0,
        "Widest gap",
        "Two ends that are farther apart are taken for separate lines.",
        unit="mm",
        limits=(1.0, 60.0),
        advanced=True,
    )
    mark_gaps: str = setting(
        "auto",
        "Mark gaps",
        "Draw them over every map. By itself that is done in an atrium, where lesions form lines.",
        choices=("auto", "yes", "no"),
    )
    lesion_colour: str = setting(
        "", "Colour by", "Colour the sites by a column of their table, such as force_g or ablation_index."
    )


def find_gaps(positions_mm: Floats, settings: LesionSettings) -> Ints:
    """The pairs (G, 2) of sites (N, 3) that have a gap between them, narrowest first.

    A gap joins two sites that no short way through others joins. Near sites need only be unconnected, or
    one must end a line that heads for the other. Farther ones must both be ends that head for each other,
    as those of an open ring do.
    """
    apart_mm = np.maximum(cdist(positions_mm, positions_mm), 1e-6)  # To a graph, 0 is no link.
    way_mm = shortest_path(np.where(apart_mm <= settings.gap_mm, apart_mm, 0), "D", directed=False)
    pairs = np.argwhere(np.triu((apart_mm > settings.gap_mm) & (apart_mm <= settings.widest_gap_mm)))
    gaps = []

    def heads_for(site: int, other: int) -> bool:
        behind = (way_mm[site] <= _NEAR_MM) & (apart_mm[site] > 1)
        back = (positions_mm[behind] - positions_mm[site]) / apart_mm[site, behind, None]
        heading = -back.sum(axis=0) / max(len(back), 1)
        length, onward = np.linalg.norm(heading), positions_mm[other] - positions_mm[site]
        return bool(length > _ONE_SIDED and heading @ onward > _ONWARD * length * apart_mm[site, other])

    for a, b in pairs[np.argsort(apart_mm[*pairs.T], kind="stable")]:
        if way_mm[a, b] <= _DETOUR * apart_mm[a, b]:
            continue
        if apart_mm[a, b] <= _NEAR_MM:
            is_gap = np.isinf(way_mm[a, b]) or heads_for(a, b) or heads_for(b, a)
        else:
            is_gap = heads_for(a, b) and heads_for(b, a)
        if is_gap:
            gaps.append((a, b))
            across_mm = way_mm[:, [a]] + apart_mm[a, b] + way_mm[[b]]
            way_mm = np.minimum(way_mm, np.minimum(across_mm, across_mm.T))
    return np.array(gaps, np.int64).reshape(-1, 2)
