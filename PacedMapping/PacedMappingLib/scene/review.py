"""A site's leads, as the workstation shows them."""

import numpy as np

from EPStudyLib.records.traces import Traces
from EPStudyLib.scene.study import Study
from PacedMappingLib.beats.plots import beats_traces
from PacedMappingLib.scene import keys
from PacedMappingLib.scene.report import site_review

_BEFORE_STIMULUS_MS = 60.0  # Shows the baseline.
_AFTER_QRS_MS = 100.0  # Shows where the complex ends.


def review_traces(study: Study, index: int) -> Traces:
    """The 12 leads with spikes, onsets and the chosen beat; that beat alone while the user has zoomed."""
    site, span_ms = site_review(study, index), None
    beats = site.beats
    if study.value(keys.ZOOMED) and beats.chosen >= 0:
        end_ms = np.fmax(beats.offset_ms, beats.peak_ms)[beats.chosen]
        span_ms = np.array([beats.spike_ms[beats.chosen] - _BEFORE_STIMULUS_MS, end_ms + _AFTER_QRS_MS])
    verdict = "onset hidden, and only proposed" if beats.withheld else beats.verdict
    return beats_traces(site.leads_mv, site.rate_hz, beats, f"Site {site.id}: {verdict}", span_ms)
