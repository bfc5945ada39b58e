"""A cohort's summary, tables and figures."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from EGMDurationLib.cohort.analysis import Cohort, setting_at
from EGMDurationLib.cohort.contingency import Contingency, odds_ratios
from EGMDurationLib.cohort.reporting import Plotter, columns_of
from EGMDurationLib.cohort.sweep import CUTOFFS_MS, GRID_SHAPE, THRESHOLDS_PERCENT, WINDOWS_MS
from EGMDurationLib.duration.results import duration_quantity
from EGMDurationLib.voltage import CLASSES
from EPStudyLib.figures.canvas import house_style, new_figure
from EPStudyLib.figures.colours import MISSING_GREY
from EPStudyLib.figures.composer.recipe import LONE_PANEL
from EPStudyLib.figures.polar import segment_plot
from EPStudyLib.figures.report import Picture, Section, Table
from EPStudyLib.geometry import aha
from EPStudyLib.records import Columns, Floats, Quantity

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TESTS = {
    "duration": "Prolonged duration",
    "voltage": "Low voltage",
    "best_setting": "Best setting, same patients",
    "left_out": "Best setting, patient left out",
}
_READING = (
    "A segment is positive if its mean duration is prolonged, or if its mean voltage is scar or border zone. "
    "The truth is whether it holds a lesion, which is the operator's choice and not proof of substrate.",
    "The intervals and P values treat segments as independent. Those of one patient are not, so both are "
    "optimistic. Where a cell is empty, 0.5 is added to all four for the odds ratio. A dash means undefined.",
)
_FLATTERY = (
    "The best setting was picked on these same patients, which flatters it. In the left-out result, each "
    "patient is judged at the setting that was best for the others.",
)


def cohort_summary(cohort: Cohort) -> dict[str, Any]:
    best = cohort.best
    chosen = {name: setting_at(index) for name, index in cohort.chosen_without.items()}
    return {
        "studies": len(cohort.members),
        "chamber": cohort.members[0].chamber,
        "duration": _statistics(cohort.duration),
        "voltage": _statistics(cohort.voltage),
        "best_setting": best and setting_at(best) | _statistics(Contingency(*cohort.swept[best].tolist())),
        "left_out": _statistics(cohort.left_out) | {"settings": chosen} if chosen else None,
        "voltage_cutoffs_mv": {member.name: member.voltage_cutoffs_mv for member in cohort.members},
    }


def sweep_table(cohort: Cohort) -> Columns:
    """A row for each setting."""
    rows = [
        setting_at(at) | Contingency(*cohort.swept[at].tolist()).statistics() for at in np.ndindex(GRID_SHAPE)
    ]
    return columns_of(rows) | {"odds_ratio": odds_ratios(cohort.swept).ravel()}


def cohort_sections(cohort: Cohort, plot: Plotter, palette: str) -> list[Section]:
    summary = cohort_summary(cohort)
    tests = columns_of(
        [{"test": label} | _worded(summary[key]) for key, label in _TESTS.items() if summary[key]]
    )
    transposed = {"statistic": np.array(list(tests)[1:])} | {
        str(label): np.array([column[n] for column in list(tests.values())[1:]])
        for n, label in enumerate(tests["test"])
    }
    tables = (Table("Against ablated segments", transposed), Table("Segments by class", _class_table(cohort)))
    sections = [Section("Duration and voltage against ablation", _READING, tables=tables)]
    if cohort.best is not None:
        sections.append(_sweep_section(cohort, plot))
    by_patient = Table("Areas, overlaps and correlations. Each patient counts once", cohort.pooled_table())
    if len(by_patient.columns["measure"]):
        sections.append(Section("Image and catheter", tables=(by_patient,)))
    pooled = (Table("Every segment of every study", cohort.segment_table()),)
    return [*sections, Section("Segments", pictures=_polar_plots(cohort, plot, palette), tables=pooled)]


def _statistics(table: Contingency) -> dict[str, Any]:
    return table.statistics() | table.association()


def _worded(found: dict[str, Any]) -> dict[str, str]:
    def text(name: str, style: str) -> str:
        return format(found[name], style) if np.isfinite(found[name]) else "\N{EN DASH}"

    return {
        "Positive, ablated": text("true_positive", "d"),
        "Positive, not ablated": text("false_positive", "d"),
        "Negative, ablated": text("false_negative", "d"),
        "Negative, not ablated": text("true_negative", "d"),
        "Sensitivity (%)": text("sensitivity_percent", ".1f"),
        "Specificity (%)": text("specificity_percent", ".1f"),
        "Positive predictive value (%)": text("positive_predictive_percent", ".1f"),
        "Negative predictive value (%)": text("negative_predictive_percent", ".1f"),
        "Diagnostic odds ratio": text("odds_ratio", ".1f"),
        "95 % interval, from": text("odds_ratio_low", ".1f"),
        "95 % interval, to": text("odds_ratio_high", ".1f"),
        "Chi-square": text("chi_square", ".2f"),
        "P, chi-square": text("chi_square_p", ".2g"),
        "P, Fisher's exact test": text("fisher_p", ".2g"),
    }


def _class_table(cohort: Cohort) -> Columns:
    classes, prolonged, ablated = map(cohort.stacked, ("voltage_class", "prolonged", "ablated"))
    groups = {name: classes == name for name in CLASSES} | {"ablated": ablated == 1}
    rows = []
    for name, group in groups.items():
        timed = prolonged[group & np.isfinite(prolonged)]
        counts = {"class": name, "segments": group.sum(), "ablated": ablated[group].sum()}
        rows.append(counts | {"prolonged_percent": 100 * timed.mean() if len(timed) else np.nan})
    return columns_of(rows)


def _sweep_section(cohort: Cohort, plot: Plotter) -> Section:
    assert cohort.best is not None
    best = "{window_ms:g} ms window, {threshold_percent:g} % threshold, {prolonged_ms:g} ms cut-off"
    chosen = [{"study": name} | setting_at(index) for name, index in cohort.chosen_without.items()]
    caption = "Diagnostic odds ratio at each setting. The best is boxed; grey is undefined"
    return Section(
        "Duration settings",
        _FLATTERY,
        {"Best setting": best.format(**setting_at(cohort.best))},
        plot("sweep", caption, partial(_heat_maps, cohort)),
        (Table("The best setting without each study", columns_of(chosen)),) if chosen else (),
    )


def _heat_maps(cohort: Cohort) -> "Figure":
    from matplotlib import colormaps
    from matplotlib.colors import LogNorm
    from matplotlib.patches import Rectangle

    ratios, figure = odds_ratios(cohort.swept), new_figure(11, 6.4)
    scale, colours = LogNorm(1, max(float(np.nanmax(ratios)), 10.0), clip=True), colormaps["YlGnBu"]
    dark = ratios > scale.inverse(0.55)
    with house_style():
        for cutoff, cutoff_ms in enumerate(CUTOFFS_MS):
            axes = figure.add_subplot(2, 3, cutoff + 1, facecolor=MISSING_GREY)
            image = axes.imshow(ratios[..., cutoff], cmap=colours, norm=scale, origin="lower", aspect="auto")
            for (row, column), ratio in np.ndenumerate(ratios[..., cutoff]):
                if np.isfinite(ratio):
                    text = f"{ratio:.{int(ratio < 10)}f}"
                    ink = "white" if dark[row, column, cutoff] else "black"
                    axes.text(column, row, text, ha="center", va="center", fontsize=7, color=ink)
            if cohort.best is not None and cohort.best[2] == cutoff:
                corner = (cohort.best[1] - 0.5, cohort.best[0] - 0.5)
                axes.add_patch(
                    Rectangle(corner, 1, 1, fill=False, color="#ff5a36", linewidth=2, clip_on=False)
                )
            axes.set_xticks(range(len(THRESHOLDS_PERCENT)), [f"{value:g}" for value in THRESHOLDS_PERCENT])
            axes.set_yticks(range(len(WINDOWS_MS)), [f"{value:g}" for value in WINDOWS_MS])
            axes.set(title=f"Cut-off {cutoff_ms:g} ms", xlabel="SD threshold (%)", ylabel="SD window (ms)")
        key = figure.add_subplot(2, 3, 6)
        key.set_axis_off()
        figure.colorbar(
            image, cax=key.inset_axes((0.2, 0, 0.07, 1)), label="Diagnostic odds ratio", format="%g"
        )
    return figure


def _polar_plots(cohort: Cohort, plot: Plotter, palette: str) -> tuple[Picture, ...]:
    first, ablated = cohort.members[0], cohort.stacked("ablated")
    limits_ms = duration_quantity(first.settings.prolonged_ms).limits
    duration = Quantity("duration", "Mean EGM duration", "ms", limits_ms, "high_is_red")
    voltage = Quantity("voltage", "Mean bipolar voltage", "mV", first.voltage_cutoffs_mv)
    share = Quantity("ablated", "Patients ablated", "%", (0, 100), "high_is_red")
    plots = {
        duration: cohort.stacked("mean_duration_ms"),
        voltage: cohort.stacked("mean_bipolar_mv"),
        share: np.where(ablated.any(axis=1, keepdims=True), 100 * ablated, np.nan),
    }
    return tuple(
        picture
        for quantity, values in plots.items()
        for picture in plot(
            f"mean-{quantity.name}",
            f"{quantity.label}; each patient weighs the same",
            partial(segment_plot, _mean_over_patients(values), quantity, LONE_PANEL.changed(palette=palette)),
        )
    )


def _mean_over_patients(values: Floats) -> Floats:
    return aha.segment_means(np.tile(np.arange(1, 18), len(values)), values.ravel())
