"""What a pace map as a whole must tell its reader."""

from collections.abc import Sequence

import numpy as np

from EPStudyLib import controls
from EPStudyLib.notices import Notice, Severity, doubt, fault, note
from EPStudyLib.records import Columns, Floats
from PacedMappingLib.beats.morphology import SLACK_MS, without_slack
from PacedMappingLib.maps.comparisons import PaceMaps
from PacedMappingLib.maps.gradient import aligned_correlations
from PacedMappingLib.maps.review import FILTERED
from PacedMappingLib.quantities import PACE, SQRS, match_names
from PacedMappingLib.vt.cables import cables_differ
from PacedMappingLib.vt.template import swapped_cables

_MANY_SITES = 0.2  # A share. Trouble at fewer is the usual loss of a procedure.
_SAMPLED_SITES = 40  # Enough to judge what all sites share.
_ONE_ORIGIN_PERCENT = 95.0  # Beats from one site correlate this well.
_FAR_MM = 25.0  # Sites so far apart give clearly different complexes.
_FEWEST = 4  # Sites, or pairs of them. Fewer may agree by chance.
_SWAPPED_SHARE = 0.25  # Of the sites. With sound cables, a few odd complexes raise the alarm.

_ONE_ORIGIN = fault(
    "paced_from_one_place",
    "The paced QRS is the same at sites far apart, so the heart was paced from one fixed place and not "
    "from each site. The pace maps are withheld. Choose the pace map with {setting}.",
    controls.MAP,
    withholds=[PACE],
    can_be_overruled=True,
)


def map_notices(maps: PaceMaps, columns: Columns, ids: Sequence[str], sites_mm: Floats) -> list[Notice]:
    """For the corrected `columns`, and the sites (N, 3) on the wall or NaN."""
    count, captured = len(maps.sites), int(columns["accepted"].sum())
    found = _site_notices(maps, columns, ids)
    if 2 * captured < count:
        found.append(doubt("few_sites_capture", f"Only {captured} of {count} sites have a captured beat."))
    if adrift := int(np.isnan(sites_mm[:, 0]).sum()):
        text = f"{adrift} of {count} sites lie too far from the wall and are left out of the maps."
        found.append((doubt if adrift > _MANY_SITES * count else note)("sites_off_wall", text))
    if np.isnan(maps.comparisons.correlation_percent).all():
        text = "No two accepted sites are close enough to compare, so there is no gradient."
        found.append(note("no_gradient", text))
    timed = np.flatnonzero(np.isfinite(columns[SQRS]))
    sampled = timed[:: len(timed) // _SAMPLED_SITES + 1]
    complexes_mv = maps.comparisons.complexes_mv[sampled]
    if _have_one_origin(complexes_mv, sites_mm[sampled]):
        found.append(_ONE_ORIGIN)
    elif swapped := _swapped_at_many(complexes_mv):
        matches = [name for vt in maps.templates for name in match_names(vt)]
        as_fault = swapped.changed(severity=Severity.FAULT, withholds=matches, can_be_overruled=True)
        # With no VT nothing is wrong: sites that share their cables compare as well as any.
        found.append((as_fault if matches else swapped.changed(severity=Severity.NOTE)).of("Paced sites"))
    for vt, template in maps.templates.items():
        found += template.warnings
        if differ := cables_differ(maps.comparisons.complexes_mv, template.complex_mv, vt):
            found.append(differ)
    return found


def _site_notices(maps: PaceMaps, columns: Columns, ids: Sequence[str]) -> list[Notice]:
    """One for each code. A site's fault has withheld that site's own values, and reaches no further."""
    having: dict[str, list[tuple[int, Notice]]] = {}
    for site, notices in enumerate(maps.sites.notices):
        for notice in notices:
            if not (notice.is_fault and (columns["manual"][site] or columns["reason"][site] == FILTERED)):
                having.setdefault(notice.code, []).append((site, notice))
    found = []
    for sites in having.values():
        site, first = sites[0]
        matters = first.needs_attention and len(sites) > _MANY_SITES * len(ids)
        gathered = first.changed(severity=Severity.DOUBT if matters else Severity.NOTE, withholds=())
        found.append(gathered.of(f"{len(sites)} of {len(ids)} sites, such as site {ids[site]}"))
    return found


def _have_one_origin(complexes_mv: Floats, sites_mm: Floats) -> bool:
    far = np.argwhere(np.triu(np.linalg.norm(sites_mm[:, None] - sites_mm, axis=2) > _FAR_MM))
    if len(far) < _FEWEST:
        return False
    far = far[:: len(far) // _SAMPLED_SITES + 1]
    return bool(np.mean(aligned_correlations(*complexes_mv[far.T]) > _ONE_ORIGIN_PERCENT) > 0.5)


def _swapped_at_many(complexes_mv: Floats) -> Notice | None:
    """The commonest sign of exchanged cables, if too many of the complexes show one."""
    signs = list(filter(None, map(swapped_cables, without_slack(complexes_mv, SLACK_MS))))
    if len(signs) < max(_FEWEST, _SWAPPED_SHARE * len(complexes_mv)):
        return None
    return max(signs, key=lambda sign: sum(other.code == sign.code for other in signs))
