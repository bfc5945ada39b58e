"""Agreement with a user's annotations, in the summary and the report."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from EPStudyLib.figures.report import Section, Table
from EPStudyLib.records.findings import Findings
from EPStudyLib.scene.analyses import Analysis
from EPStudyLib.scene.illustrator import Illustrator
from EPStudyLib.scene.study import Study
from PacedMappingLib.agreement import Agreement, Tuning
from PacedMappingLib.plots import bland_altman_figure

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


def store_agreement(study: Study, agreement: Agreement, tuning: Tuning | None = None) -> None:
    """With `tuning`, `agreement` is that of its test patients."""
    summary: dict[str, Any] = {"agreement": agreement.statistics() | {"quantity": agreement.quantity}}
    if tuning is not None:
        summary["tuning"] = {
            "thresholds": tuning.settings.as_dict(),
            "training_patients": len(tuning.training_patients),
            "training": tuning.training.statistics(),
        }
    study.set_findings(ANALYSIS.name, Findings(summary))
    pairs = {"automatic_ms": agreement.automatic_ms, "reference_ms": agreement.reference_ms}
    study.set_arrays("agreement.pairs", pairs)


def forget_agreement(study: Study) -> None:
    """It described the run before."""
    findings = study.value("findings", {})
    study.set_value("findings", {name: found for name, found in findings.items() if name != ANALYSIS.name})
    study.remove("agreement.pairs")


def _sections(study: Study, illustrator: Illustrator) -> list[Section]:
    summary, pairs = study.findings()[ANALYSIS.name].summary, study.arrays("agreement.pairs")
    quantity, groups, facts = summary["agreement"]["quantity"], {"Result": summary["agreement"]}, {}
    if tuning := summary.get("tuning"):
        groups = {"Training patients": tuning["training"], "Test patients": summary["agreement"]}
        facts = {f"--{name.replace('_', '-')}": str(value) for name, value in tuning["thresholds"].items()}
    pictures = illustrator.plot(
        "bland-altman",
        f"Bland-Altman plot of {quantity}",
        lambda: bland_altman_figure(pairs["automatic_ms"], pairs["reference_ms"], quantity),
    )
    text = f"Errors are in {quantity}, automatic minus annotated, before any correction by hand."
    return [Section("Agreement with the annotations", (text,), facts, tuple(pictures), (_table(groups),))]


def _table(groups: Mapping[str, Mapping[str, float]]) -> Table:
    columns = {
        title: np.array([figures[name] for name in _LABELS], float) for title, figures in groups.items()
    }
    return Table("Agreement", {"Measure": np.array(list(_LABELS.values())), **columns})


ANALYSIS = Analysis("agreement", _sections)
