"""A paced complex over the VT template."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from EPStudyLib.figures.traces import traces_figure
from EPStudyLib.records import STANDARD_LEADS, Floats
from EPStudyLib.records.traces import Traces
from PacedMappingLib.beats.morphology import SLACK_MS, STEP_MS, without_slack
from PacedMappingLib.vt.template import VT_SLACK_MS, match_vt

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def match_traces(complex_mv: Floats, template_mv: Floats | None, title: str) -> Traces:
    """One site's complex (12, W), and any template as it was aligned with it."""
    paced_mv, compared = without_slack(complex_mv, SLACK_MS), {}
    if template_mv is not None:
        start = round((VT_SLACK_MS + match_vt(complex_mv[None], template_mv)[1][0]) / STEP_MS)
        vt_mv = template_mv[:, start : start + paced_mv.shape[1]]
        compared = dict(zip(STANDARD_LEADS, vt_mv - vt_mv[:, :1], strict=True))
    lanes = dict(zip(STANDARD_LEADS, paced_mv - paced_mv[:, :1], strict=True))
    times_ms = STEP_MS * np.arange(paced_mv.shape[1])
    return Traces(title, times_ms, lanes, compared, ("Paced", "VT"), time_label="From the onset (ms)")


def match_figure(complex_mv: Floats, template_mv: Floats, title: str) -> "Figure":
    """With each lead's score."""
    whole, by_lead = (
        match_traces(complex_mv, template_mv, title),
        match_vt(complex_mv[None], template_mv)[0][0],
    )
    names = [
        f"{lead}: {percent:.0f} %" if np.isfinite(percent) else f"{lead}: missing"
        for lead, percent in zip(STANDARD_LEADS, by_lead, strict=True)
    ]
    lanes, compared = (
        dict(zip(names, own.values(), strict=True)) for own in (whole.lanes_mv, whole.compared_mv)
    )
    return traces_figure([replace(whole, lanes_mv=lanes, compared_mv=compared)], [4.0], 4.4)
