"""The pace maps in a study."""

from dataclasses import replace

import numpy as np

from EPStudyLib.notices import packed, unpacked
from EPStudyLib.records import Columns
from EPStudyLib.records.edits import by_index
from EPStudyLib.scene.study import Study
from PacedMappingLib.map_settings import PaceMapSettings
from PacedMappingLib.maps.comparisons import Comparisons, PaceMaps
from PacedMappingLib.maps.review import Correction
from PacedMappingLib.maps.sites import SiteResults
from PacedMappingLib.scene import keys
from PacedMappingLib.vt.template import VtTemplate


def is_analysed(study: Study) -> bool:
    return study.find(keys.SITES) is not None


def why_no_maps(study: Study) -> str:
    if not is_analysed(study):
        return "Make the pace maps first, with Apply under Analyse."
    cause = study.withheld(keys.PACE)
    return cause.for_panel() if cause else ""


def stored_maps(study: Study) -> PaceMaps:
    template, kept = None, study.arrays(keys.TEMPLATE)
    if kept:
        notices = unpacked(kept["warnings"].tolist())
        template = VtTemplate(kept["complex_mv"], float(kept["onset_ms"]), notices)
    sites = SiteResults.from_arrays(study.arrays(keys.SITES))
    return PaceMaps(sites, Comparisons(**study.arrays(keys.COMPARISONS)), template, _further(study))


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
    study.set_arrays(keys.SITES, maps.sites.as_arrays())
    study.set_value(keys.CHECKED, True)
    store_comparisons(study, maps.comparisons)
    if (template := maps.template) is not None:
        fields = vars(template) | {"warnings": np.array(packed(template.warnings), str)}
        study.set_arrays(keys.TEMPLATE, {name: np.asarray(value) for name, value in fields.items()})


def store_comparisons(study: Study, comparisons: Comparisons) -> None:
    study.set_arrays(keys.COMPARISONS, vars(comparisons))


def corrections_of(study: Study) -> dict[int, Correction]:
    """An excluded site counts as rejected."""
    edits = study.edits()
    beats = {point: Correction(*np.array(own, float).tolist()) for point, own in edits.beats_ms.items()}
    return by_index(beats | dict.fromkeys(edits.excluded, Correction()), study.points().ids)


def columns_of(study: Study) -> Columns:
    """Without those that a fault withholds."""
    withheld = study.all_withheld()
    return {name: column for name, column in study.arrays(keys.POINTS).items() if name not in withheld}
