"""Agreement with a user's annotations, in the summary and the report."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from slicer import vtkMRMLPlotChartNode

from EPStudyLib.figures.report import Section, Table
from EPStudyLib.records.findings import Findings
from EPStudyLib.scene.analyses import Analysis
from EPStudyLib.scene.display.charts import Series, write_chart
from EPStudyLib.scene.export.illustrator import Illustrator
from EPStudyLib.scene.study import Study
from PacedMappingLib.agreement.annotators import Rows
from PacedMappingLib.agreement.comparison import Agreement
from PacedMappingLib.agreement.plots import bland_altman_figure
from PacedMappingLib.agreement.tuning import Tuning
from PacedMappingLib.scene import keys

_LABELS = {
    "spike_sensitivity_percent": "Spikes: sensitivity (%)",
    "spike_ppv_percent": "Spikes: positive predictive value (%)",
    "paced_sensitivity_percent": "Paced beats: sensitivity (%)",
    "paced_ppv_percent": "Paced beats: positive predictive value (%)",
    "pairs": "Matched values",
    "mean_error_ms": "Mean error (ms)",
    "error_sd_ms": "SD of the error (ms)",
    "median_error_ms": "Median error (ms)",
    "mean_absolute_error_ms": "Mean absolute error (ms)",
    "spearman": "Spearman's coefficient",
    "lin": "Lin's coefficient",
}
_TABLES = {"by_annotator": "By annotator", "map_against_map": "Map against map, vertex by vertex"}


def store_agreement(
    study: Study,
    agreement: Agreement,
    tuning: Tuning | None = None,
    *,
    tables: Mapping[str, Rows] | None = None,
) -> None:
    """With `tuning`, `agreement` is that of its test patients."""
    summary: dict[str, Any] = {"agreement": agreement.statistics() | {"quantity": agreement.quantity}}
    summary["agreement"] |= {name: rows for name, rows in (tables or {}).items() if rows}
    if tuning is not None:
        summary["tuning"] = {
            "thresholds": tuning.settings.as_dict(),
            "training_patients": len(tuning.training_patients),
            "training": tuning.training.statistics(),
        }
    study.set_findings(ANALYSIS.name, Findings(summary))
    pairs = {"automatic_ms": agreement.automatic_ms, "reference_ms": agreement.reference_ms}
    study.set_arrays(keys.AGREEMENT_PAIRS, pairs)


def forget_agreement(study: Study) -> None:
    """It described the run before."""
    study.remove_findings(ANALYSIS.name)
    study.remove(keys.AGREEMENT_PAIRS)


def agreement_facts(study: Study) -> dict[str, str]:
    """The figures as the panel words them; empty if nothing has been compared."""
    if (findings := study.findings().get(ANALYSIS.name)) is None:
        return {}
    figures = findings.summary["agreement"]
    values = np.array([figures[name] for name in _LABELS], float)
    texts = [f"{round(value, 2):g}" if np.isfinite(value) else "unknown" for value in values]
    errors = f"{figures['quantity']}, automatic minus annotated"
    between = {
        f"{title}, {who}": f"{np.float64(own['mean_absolute_error_ms']):.1f} ms apart"
        for name, title in _TABLES.items()
        for who, own in figures.get(name, {}).items()
    }
    return {"Errors are in": errors} | dict(zip(_LABELS.values(), texts, strict=True)) | between


def write_bland_altman_chart(study: Study) -> vtkMRMLPlotChartNode:
    """The matched values for a plot view, with their mean difference and 95 % limits of agreement."""
    figures, pairs = study.findings()[ANALYSIS.name].summary["agreement"], study.arrays(keys.AGREEMENT_PAIRS)
    automatic_ms, reference_ms = pairs["automatic_ms"], pairs["reference_ms"]
    means_ms, series = (automatic_ms + reference_ms) / 2, []
    if len(means_ms) > 1:
        span_ms, bias_ms = np.array([means_ms.min(), means_ms.max()]), figures["mean_error_ms"]
        series.append(Series("Sites", means_ms, automatic_ms - reference_ms))
        for name, sds in (("Mean", 0.0), ("+1.96 SD", 1.96), ("-1.96 SD", -1.96)):
            level_ms = np.full(2, bias_ms + sds * figures["error_sd_ms"])
            series.append(Series(name, span_ms, level_ms, (0.0, 0.45, 0.7), dashed=bool(sds)))
    chart = write_chart(
        study,
        series,
        title=f"Bland-Altman plot of {figures['quantity']}" if series else "Too few matched values to plot",
        x_label="Mean of both (ms)",
        y_label="Automatic minus annotated (ms)",
    )
    if series:
        dots = chart.GetNthPlotSeriesNode(0)
        dots.SetLineStyle(dots.LineStyleNone)
        dots.SetMarkerStyle(dots.MarkerStyleCircle)
    return chart


def _sections(study: Study, illustrator: Illustrator) -> list[Section]:
    summary, pairs = study.findings()[ANALYSIS.name].summary, study.arrays(keys.AGREEMENT_PAIRS)
    quantity, groups, facts = summary["agreement"]["quantity"], {"Result": summary["agreement"]}, {}
    if tuning := summary.get("tuning"):
        groups = {"Training patients": tuning["training"], "Test patients": summary["agreement"]}
        facts = {f"--{name.replace('_', '-')}": str(value) for name, value in tuning["thresholds"].items()}
    pictures = illustrator.featured.plot(
        "bland-altman",
        f"Bland-Altman plot of {quantity}",
        lambda: bland_altman_figure(pairs["automatic_ms"], pairs["reference_ms"], quantity),
    )
    text = f"Errors are in {quantity}, automatic minus annotated, before any correction by hand."
    tables = [_table("Agreement", groups)]
    tables += [
        _table(title, summary["agreement"][n]) for n, title in _TABLES.items() if n in summary["agreement"]
    ]
    return [Section("Agreement with the annotations", (text,), facts, tuple(pictures), tuple(tables))]


def _table(caption: str, groups: Mapping[str, Mapping[str, float]]) -> Table:
    names = [name for name in _LABELS if all(name in figures for figures in groups.values())]
    columns = {title: np.array([figures[name] for name in names], float) for title, figures in groups.items()}
    return Table(caption, {"Measure": np.array([_LABELS[name] for name in names]), **columns})


ANALYSIS = Analysis("agreement", _sections)
