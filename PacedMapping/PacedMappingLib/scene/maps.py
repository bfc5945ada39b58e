"""The pace maps in a study."""

from dataclasses import replace

import numpy as np

from EPStudyLib import codec
from EPStudyLib.records import Columns
from EPStudyLib.records.edits import by_index
from EPStudyLib.scene.study import Study
from PacedMappingLib.map_settings import PaceMapSettings
from PacedMappingLib.maps.comparisons import Comparisons, PaceMaps
from PacedMappingLib.maps.review import Correction, Filtered
from PacedMappingLib.maps.sites import SiteResults
from PacedMappingLib.scene import keys
from PacedMappingLib.vt.template import VtTemplate


def is_analysed(study: Study) -> bool:
    return study.find(keys.SITES) is not None


def why_no_maps(study: Study) -> str:
    if not is_analysed(study):
        return "Analyse the pace map first."
    cause = study.withheld(keys.PACE)
    return cause.for_panel() if cause else ""


def stored_maps(study: Study) -> PaceMaps:
    sites = codec.from_arrays(SiteResults, study.arrays(keys.SITES))
    compared = codec.from_arrays(Comparisons, study.arrays(keys.COMPARISONS))
    return PaceMaps(sites, compared, study.record(keys.TEMPLATE, VtTemplate), _further(study))


def _further(study: Study) -> tuple[VtTemplate, ...]:
    window_ms, times_ms = study.settings(PaceMapSettings).qrs_window_ms, study.value(keys.FURTHER_VT_TIMES_MS)
    roles = [keys.FURTHER_VT.format(number) for number in range(len(times_ms))]

    def cut() -> tuple[VtTemplate, ...]:
        recordings = filter(None, map(study.recording, roles))
        return tuple(
            VtTemplate.of(replace(own, reference_ms=ms), window_ms, vt)
            for vt, (own, ms) in enumerate(zip(recordings, times_ms, strict=True), 2)
        )

    return study.cached("further VTs", (window_ms, *map(study.arrays_key, roles)), cut)


def store_maps(study: Study, maps: PaceMaps) -> None:
    study.set_record(keys.SITES, maps.sites)
    study.set_record(keys.COMPARISONS, maps.comparisons)
    study.set_value(keys.CHECKED, True)
    if maps.template is not None:
        study.set_record(keys.TEMPLATE, maps.template)


def corrections_of(study: Study) -> dict[int, Correction]:
    """An excluded site counts as rejected."""
    edits = study.edits()
    beats = {point: Correction(*np.array(own, float).tolist()) for point, own in edits.beats_ms.items()}
    left_out = dict.fromkeys(edits.excluded, Correction()) | dict.fromkeys(study.filtered(), Filtered())
    return by_index(beats | left_out, study.points().ids)


def columns_of(study: Study) -> Columns:
    """Without those that a fault withholds."""
    withheld = study.all_withheld()
    return {name: column for name, column in study.arrays(keys.POINTS).items() if name not in withheld}
