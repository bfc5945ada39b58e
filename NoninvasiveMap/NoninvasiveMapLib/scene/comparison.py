"""A comparison with a catheter map in the scene and in the report."""

import zlib
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.figures.canvas import INK, MUTED, house_style, new_figure
from EPStudyLib.figures.report import Section
from EPStudyLib.notices import Notices, Severity, fault
from EPStudyLib.records import Floats, Quantity
from EPStudyLib.records.quantity import ACTIVATION
from EPStudyLib.scene.analyses import Analysis
from EPStudyLib.scene.display import appearance
from EPStudyLib.scene.export.illustrator import Illustrator
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import Study
from NoninvasiveMapLib.comparison import Comparison
from NoninvasiveMapLib.comparison.cycles import Beats
from NoninvasiveMapLib.comparison.inputs import NoninvasiveMap
from NoninvasiveMapLib.comparison.settings import NAME
from NoninvasiveMapLib.ecgi.settings import EcgiSettings
from NoninvasiveMapLib.scene import activation
from NoninvasiveMapLib.scene import ecgi_keys as keys
from NoninvasiveMapLib.scene.model import ISOCHRONE_MS, SEPTAL_AND_LATERAL, VENTRICLES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DIFFERENCE = Quantity("difference_ms", "Non-invasive minus catheter", "ms", (-30.0, 30.0))
_NONINVASIVE = Quantity("noninvasive_ms", "Non-invasive activation", "ms", step=ISOCHRONE_MS)
_CATHETER = Quantity(
    "catheter_ms", "Catheter activation", "ms", step=ISOCHRONE_MS, note="Shifted to the same mean"
)
_SD = Quantity("catheter_sd_ms", "Catheter activation, SD", "ms", (0.0, 10.0), "high_is_red")
_FUSION_MOVED = fault(
    "comparison_outdated",
    "The fusion has changed since the maps were compared, so the comparison is withheld. Compare them again.",
    withholds=[NAME],
)
_MAP_CHANGED = _FUSION_MOVED.changed(
    wording="The non-invasive map has changed or been withheld since the maps were compared, so the "
    "comparison is withheld. Compare them again."
)
_POINTS_EDITED = _FUSION_MOVED.changed(
    wording="Points were edited since the maps were compared, so the comparison is withheld. "
    "Compare them again."
)


def noninvasive_map(study: Study) -> NoninvasiveMap:
    role = _map_role(study)
    if role and (cause := study.withheld(ACTIVATION.name)):
        raise InputError(
            "The non-invasive map is withheld, so nothing is compared.",
            remedy=cause.wording,
            setting=cause.setting,
        )
    if not role or ACTIVATION.name not in study.map_names(role):
        raise InputError(
            f"{study.name!r} has no non-invasive map.",
            remedy="Make one from a 12-lead ECG, or by ECG imaging.",
        )
    doubts = tuple(
        own.of("The non-invasive map") for own in study.notices() if own.severity is Severity.DOUBT
    )
    source = NoninvasiveMap(study.world_surface(role), study.anatomy(), doubts=doubts)
    if role == VENTRICLES:
        estimate = activation.estimate_of(study)
        return replace(source, qrs_mv=estimate.measured_mv if estimate else None)
    stored, found = study.arrays(keys.RESULT), study.findings()["ecgi"].summary
    singles = (
        stored.get("singles_ms", np.empty(0)),
        study.arrays(keys.SINGLES).get("mapped_ms", np.empty(0)),
    )
    outer = "atria" if study.settings(EcgiSettings).atrial else "ventricles"
    return replace(source, outer=outer, beats=Beats(float(stored["period_ms"]), found["mapped_ms"], *singles))


def map_checksum(study: Study) -> int | None:
    """Of the study's non-invasive map, if it has one that is not withheld."""
    role = _map_role(study)
    if not role or ACTIVATION.name not in study.map_names(role):
        return None
    return zlib.crc32(np.nan_to_num(study.surface(role).arrays[ACTIVATION.name]).astype("<f4").tobytes())


def _map_role(study: Study) -> str | None:
    return next((role for role in (keys.HEART, VENTRICLES) if role in study.layers()), None)


def has_lost_source(study: Study) -> bool:
    """Whether the scene no longer has the non-invasive map as it was compared."""
    source = study.value(keys.COMPARED_SOURCE)
    return source is not None and source not in map(map_checksum, Study.all_in(study.scene))


def update(study: Study) -> None:
    """Withhold a comparison whose inputs have changed, and give the wall the maps of one that stands."""
    warnings = [own for own in study.findings()[NAME].warnings if own.code != _FUSION_MOVED.code]
    if not np.allclose(study.value(keys.COMPARED_FUSION), study.shown_placement().mark, atol=1e-3):
        warnings.insert(0, _FUSION_MOVED)
    elif has_lost_source(study):
        warnings.insert(0, _MAP_CHANGED)
    elif study.value(keys.COMPARED_EDITS) != _edits_of_times(study):
        warnings.insert(0, _POINTS_EDITED)
    study.set_notices(NAME, warnings)
    if study.withheld(NAME):
        study.remove_maps([own.name for own in (_NONINVASIVE, _CATHETER, DIFFERENCE, _SD)], [NAME])
        if (appearance.shown(study) or ("",))[0] == NAME:
            for role in (schema.POLAR_SEGMENTS, schema.POLAR_CONTINUOUS):
                study.remove(role)
    else:
        study.set_maps(NAME, study.arrays(keys.COMPARED_MAPS))
    appearance.redraw(study)


def _edits_of_times(study: Study) -> list[list[object]]:
    edits = study.edits()
    return [
        list(entry) for entry in sorted(({**edits.activation_ms} | dict.fromkeys(edits.excluded)).items())
    ]


def keep(study: Study, comparison: Comparison, doubts: Notices, source: int | None) -> None:
    """`doubts` are the non-invasive map's, and `source` is its checksum if it is in this scene."""
    warnings = (*comparison.findings.warnings, *doubts, *_of_doubtful_fusion(study))
    study.set_findings(NAME, replace(comparison.findings, warnings=warnings))
    study.set_surface(NAME, "compared wall", comparison.endocardium)
    study.set_arrays(keys.COMPARED_MAPS, comparison.endocardium.arrays)
    study.set_arrays(schema.ANALYSIS_POINTS.format(NAME), comparison.point_columns)
    study.set_value(keys.COMPARED_FUSION, study.shown_placement().mark)
    study.set_value(keys.COMPARED_SOURCE, source)
    study.set_value(keys.COMPARED_EDITS, _edits_of_times(study))
    both_ms = [comparison.endocardium.arrays[each.name] for each in (_NONINVASIVE, _CATHETER)]
    early, late = np.nanquantile(both_ms, [0.005, 0.995]) / ISOCHRONE_MS
    limits = ISOCHRONE_MS * float(np.floor(early)), ISOCHRONE_MS * float(np.ceil(late))
    study.describe(DIFFERENCE, _SD, *(replace(each, limits=limits) for each in (_NONINVASIVE, _CATHETER)))


def _of_doubtful_fusion(study: Study) -> Notices:
    """The figures would count an error of the fusion as one of the non-invasive map."""
    if not any(own.severity is Severity.DOUBT and not own.accepted for own in study.notices("fusion")):
        return ()
    text = (
        "The catheter map's fusion is in doubt, and the figures would count its error as the non-invasive "
        "map's. So they are withheld. Mend the fusion and compare again, or check it and accept this fault."
    )
    return (fault("comparison_on_doubtful_fusion", text, withholds=[NAME], can_be_overruled=True),)


def comparison_facts(study: Study) -> dict[str, str]:
    found = study.findings()[NAME].summary
    late_mm = found["late_zone_distance_mm"]
    facts = {
        "Spearman correlation": f"{found['spearman']:.2f}",
        "Mean absolute error": f"{found['mean_absolute_error_ms']:.1f} ms",
        "Between the latest 15 %": "withheld" if late_mm is None else f"{late_mm:.1f} mm",
        "Wall compared": f"{found['compared_share']:.0%}",
        "Catheter times": f"{found['catheter_times']}, {found['points_used']} points",
        "Median SD of the catheter map": f"{found['median_catheter_sd_ms']:.1f} ms",
    }
    if np.isfinite(found.get("qrs_correlation", np.nan)):
        facts["Correlation of the two QRS complexes"] = f"{found['qrs_correlation']:.2f}"
    if "cycle_length_error_ms" in found:
        facts["Mapped cycle less the catheter's"] = (
            f"{found['cycle_length_error_ms']:+.0f} of {found['catheter_cycle_ms']:.0f} ms"
        )
    if "single_beats" in found:
        cycle_ms = found.get("single_beat_cycle_length_error_ms")
        facts[f"Median of {found['single_beats']} single beats"] = (
            f"Spearman {found['single_beat_spearman']:.2f}, error {found['single_beat_error_ms']:.1f} ms"
            + ("" if cycle_ms is None else f", cycle {cycle_ms:+.0f} ms")
        )
    if "vendor_correlation" in found:
        facts["Centre of mass against the vendor"] = (
            f"correlation {found['vendor_correlation']:.2f}, "
            f"median difference {found['vendor_median_difference_ms']:.1f} ms"
        )
    return facts


def comparison_caveats(study: Study) -> tuple[str, ...]:
    found = study.findings()[NAME].summary
    return (
        "The imaged cycle was turned to the catheter's mean phase. Errors go the short way round."
        if "catheter_cycle_ms" in found
        else f"The two maps have different clocks. {found['offset_ms']:+.1f} ms was added to the catheter's "
        "times to give both the same mean over the compared wall, so the error leaves out any common delay. "
        f"Aligned by earliest activation instead, the error is {found['onset_aligned_error_ms']:.1f} ms.",
        "The comparison holds only if both maps were made in the same rhythm.",
    )


def _sections(study: Study, illustrator: Illustrator) -> list[Section]:
    found, maps = study.findings()[NAME].summary, study.surface(NAME).arrays
    both = ",".join(f"{own.name}@{NAME}" for own in (_NONINVASIVE, _CATHETER))
    views = ",".join(SEPTAL_AND_LATERAL)
    pictures = illustrator.featured.composed(
        "both-maps", "Both maps", show=both, views=views, structures="none"
    )
    for quantity in (_NONINVASIVE, _CATHETER, DIFFERENCE, _SD):
        pictures += illustrator.maps(NAME, quantity.name, SEPTAL_AND_LATERAL)
    on_wall = partial(_scatter, {q.title: maps[q.name] for q in (_CATHETER, _NONINVASIVE)})
    pictures += illustrator.plot("comparison", "Both times at each vertex of the wall", on_wall)
    if "vendor_correlation" in found:
        values = study.point_values()
        times = {"Vendor (ms)": values[ACTIVATION.name], "Centre of mass (ms)": values["centre_of_mass_ms"]}
        pictures += illustrator.plot(
            "annotations", "Both times at each catheter point", partial(_scatter, times)
        )
    return [
        Section(
            "Against the catheter map", comparison_caveats(study), comparison_facts(study), tuple(pictures)
        )
    ]


def _scatter(times_ms: dict[str, Floats]) -> "Figure":
    (across, x_ms), (up, y_ms) = times_ms.items()
    figure = new_figure(4, 4)
    with house_style():
        axes = figure.subplots()
        axes.plot(x_ms, y_ms, ".", color=INK, markersize=2, alpha=0.4, rasterized=True)
        axes.axline((float(np.nanmean(x_ms)),) * 2, slope=1, color=MUTED, linewidth=0.8)
        axes.set(xlabel=across, ylabel=up, aspect="equal", adjustable="datalim")
    return figure


def _headlines(study: Study) -> list[str]:
    found = study.findings()[NAME].summary
    line = (
        f"Against the non-invasive map: Spearman {found['spearman']:.2f}; "
        f"mean absolute error {found['mean_absolute_error_ms']:.1f} ms with equal means"
    )
    late_mm = found["late_zone_distance_mm"]
    return [f"{line}." if late_mm is None else f"{line}; latest zones {late_mm:.1f} mm apart."]


ANALYSIS = Analysis(NAME, _sections, headlines=_headlines)
