"""The duration analysis in a study's segment table, summary and report."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from EGMDurationLib.duration import DurationSettings, DurationTrace, duration_trace
from EGMDurationLib.duration.corrections import corrected_trace
from EGMDurationLib.duration.results import (
    AT_LEAST,
    DURATION,
    EXAMPLE_TRACES,
    point_summary,
    prolonged_states,
    spread_examples,
)
from EGMDurationLib.duration.status import SECOND_BEAT
from EGMDurationLib.logic import agreement_results
from EGMDurationLib.logic.cutoffs import prolonged_ms, unipolar_cutoff_mv
from EGMDurationLib.logic.judged_maps import least_on_map
from EGMDurationLib.scene.duration import MEASURED, bipoles_of, corrections_of, values_at_points
from EGMDurationLib.trace_plot import SLIDING_SD, duration_traces, trace_grid
from EGMDurationLib.voltage import burden
from EGMDurationLib.voltage.burden import area_summary, segment_table
from EPStudyLib.figures.report import Picture, Section, Table
from EPStudyLib.geometry import aha
from EPStudyLib.geometry.signs import OVER_AREA
from EPStudyLib.io.tables import write_csv
from EPStudyLib.logic.mapping import is_on_ct
from EPStudyLib.logic.points import is_vendors
from EPStudyLib.logic.voltage import voltage_cutoffs_mv, voltage_surface
from EPStudyLib.records import Columns, Floats
from EPStudyLib.records.findings import CUTOFFS
from EPStudyLib.records.quantity import ACTIVATION, BIPOLAR, UNIPOLAR
from EPStudyLib.records.traces import PINK, TimeMark, Traces
from EPStudyLib.scene.analyses import Analysis, Sign
from EPStudyLib.scene.evidence import over_area
from EPStudyLib.scene.export.illustrator import Illustrator
from EPStudyLib.scene.lesions import lesions_elsewhere
from EPStudyLib.scene.segments import (
    ablated_vertices,
    lesions_on_wall_mm,
    point_segments,
    points_on_wall_mm,
    segmenter,
)
from EPStudyLib.scene.study import CT, MAP, Study
from EPStudyLib.signals.point_traces import with_other_channels
from EPStudyLib.signals.voltage import classified_mv

_CORRECTED_TRACES = 12  # More would not fit a page.
_CENTILES = {"": 0.98, "normal": 0.25}  # The very longest is often an artefact.
_NAMED_PERCENT = 20.0  # Of a segment. Less scar is the edge of its neighbour's.
_WELL_MAPPED_PERCENT = 90.0
_REGIONS = ("scar", "border_zone", "healthy", "ablated")


def point_trace(study: Study, index: int) -> DurationTrace:
    """One point's curves, with the user's bounds if it was corrected."""
    signals, corrections = study.signals(), corrections_of(study)
    assert signals is not None
    trace = duration_trace(signals, index, study.settings(DurationSettings))
    unbounded, statuses = (
        replace(trace, onset_ms=np.nan, offset_ms=np.nan),
        study.arrays(MEASURED).get("egm_status"),
    )
    if study.withheld(DURATION):
        return replace(unbounded, status="withheld")
    if index in corrections:
        return corrected_trace(trace, corrections[index])
    has_two_beats = statuses is not None and statuses[index] == SECOND_BEAT
    return replace(unbounded, status=SECOND_BEAT) if has_two_beats else trace


def traces_at(study: Study, index: int) -> Traces:
    """One point's ECG, bipole, SD curve and unipole, with its reference, onset, offset and annotation."""
    signals, traces = study.signals(), _bipole_traces(study, index)
    assert signals is not None
    at_ms = values_at_points(study, ACTIVATION.name)[index]
    marks = (*traces.marks, TimeMark("Annotation", PINK, at_ms, edits="activation_ms"))
    return with_other_channels(replace(traces, marks=marks), signals, index)


def _bipole_traces(study: Study, index: int) -> Traces:
    name = f"Point {study.points().ids[index]}"
    return duration_traces(point_trace(study, index), name, prolonged_ms(study))


def substrate_by_segment(study: Study) -> Columns:
    return segment_table(
        point_segments(study),
        values_at_points(study, DURATION),
        values_at_points(study, BIPOLAR.name),
        segmenter(study).at(lesions_on_wall_mm(study)),
        voltage_cutoffs_mv(study),
        prolonged_ms(study),
        values_at_points(study, AT_LEAST),
    )


def burden_by_segment(study: Study) -> Columns:
    """Shares count on the catheter's surface. What is mapped counts on the image's, which is whole."""
    if study.find(MAP) is None or BIPOLAR.name not in study.map_names():
        return {}
    segments, cutoffs_mv, surface = segmenter(study), voltage_cutoffs_mv(study), voltage_surface(study)
    own = segments.of_vertices(surface)
    columns = burden.segment_burden(surface, own, cutoffs_mv)
    if is_on_ct(study):
        wall = voltage_surface(study, CT)
        columns["mapped_percent"] = burden.segment_burden(wall, segments.of_vertices(wall), cutoffs_mv)[
            "mapped_percent"
        ]
    at_points = study.point_values().get(BIPOLAR.name)
    measured = (
        (own, surface.arrays[BIPOLAR.name]) if at_points is None else (point_segments(study), at_points)
    )
    return {"median_bipolar_mv": burden.segment_medians(*measured)} | columns


def _segment_columns(study: Study) -> Columns:
    if not len(study.points()):
        return burden_by_segment(study)
    table = substrate_by_segment(study)
    names = ("duration_count", "voltage_class", "prolonged", "ablated", "lesion_count")
    return {name: table[name] for name in names} | burden_by_segment(study)


def _areas(study: Study) -> dict[str, float]:
    if study.find(MAP) is None:
        return {}
    surface, (least_ms, faint_share) = voltage_surface(study), least_on_map(study)
    return area_summary(
        surface,
        least_ms,
        classified_mv(surface),
        ablated_vertices(study),
        voltage_cutoffs_mv(study),
        prolonged_ms(study),
        faint_share,
    ) | burden.unipolar_areas(surface, unipolar_cutoff_mv(study))


def _summary(study: Study) -> dict[str, Any]:
    return _point_summary(study) | {
        "areas": _areas(study),
        "voltage_against_thickness": agreement_results.against_thickness(study),
    }


def _point_summary(study: Study) -> dict[str, Any]:
    return point_summary(
        values_at_points(study, DURATION), values_at_points(study, AT_LEAST), prolonged_ms(study)
    )


def _sections(study: Study, illustrator: Illustrator) -> list[Section]:
    has_durations = DURATION in study.point_values()
    sections = [_duration_section(study, illustrator)] if has_durations else []
    if study.find(MAP) is None:
        return sections
    sections += [_voltage_section(study, illustrator)] if BIPOLAR.name in study.map_names() else []
    return sections + _unipolar_sections(study, illustrator) + agreement_results.sections(study, illustrator)


def duration_facts(study: Study) -> dict[str, str]:
    """The headline results, as the panel and the report word them."""
    if cause := study.withheld(DURATION):
        return {"Withheld": cause.for_report()}
    summary = _point_summary(study)
    facts = {"Points with a duration": f"{summary['measured_points']} of {len(study.points())}"}
    if summary["measured_points"]:
        facts["Median duration"] = f"{summary['median_duration_ms']:.0f} ms"
        if summary["prolonged_points"] is not None:
            facts[f"Points above {prolonged_ms(study):g} ms"] = str(summary["prolonged_points"])
    if summary["faint_points"]:
        facts["Faint points, with a lower bound only"] = str(summary["faint_points"])
        if summary["faint_prolonged_points"] is not None:
            facts["Faint points that are surely prolonged"] = str(summary["faint_prolonged_points"])
    if corrections := _by_hand(study):
        facts["Points corrected or excluded by hand"] = str(len(corrections))
    return facts


def _by_hand(study: Study) -> list[int]:
    filtered, ids = study.filtered(), study.points().ids
    return [index for index in sorted(corrections_of(study)) if ids[index] not in filtered]


def _duration_section(study: Study, illustrator: Illustrator) -> Section:
    pictures = map_pictures(study, illustrator, DURATION) if _point_summary(study)["measured_points"] else []
    pictures += _trace_pictures(study, illustrator if study.find(MAP) else illustrator.featured)
    return Section("EGM duration", facts=duration_facts(study), pictures=tuple(pictures))


def _voltage_section(study: Study, illustrator: Illustrator) -> Section:
    areas, (scar_mv, healthy_mv) = _areas(study), voltage_cutoffs_mv(study)
    facts = {"Unmapped": f"{areas['unmapped_cm2']:.0f} of {areas['total_cm2']:.0f} cm²"}
    pictures = tuple(map_pictures(study, illustrator, BIPOLAR.name))
    if np.isnan(scar_mv):
        return Section("Bipolar voltage", facts=facts, pictures=pictures)
    regions = [region for region in _REGIONS if f"{region}_cm2" in areas]
    overlap: Columns = {
        "region": np.array([region.replace("_", " ") for region in regions]),
        "area_cm2": np.array([areas[f"{region}_cm2"] for region in regions]),
        "prolonged_percent": np.array([areas[f"{region}_prolonged_percent"] for region in regions]),
        "share_of_prolonged_area_percent": np.array([areas[f"prolonged_in_{r}_percent"] for r in regions]),
    }
    facts = {"Border zone": f"{scar_mv:g} to {healthy_mv:g} mV"} | facts
    tables = (Table("Areas, and their overlap with prolonged electrograms", overlap),)
    return Section("Bipolar voltage", facts=facts, pictures=pictures, tables=tables)


def _unipolar_sections(study: Study, illustrator: Illustrator) -> list[Section]:
    areas = burden.unipolar_areas(voltage_surface(study), unipolar_cutoff_mv(study))
    if not areas:
        return []
    facts = {f"At most {unipolar_cutoff_mv(study):g} mV": f"{areas['low_unipolar_cm2']:.1f} cm²"}
    outline = burden.DEEP_SCAR.name if burden.DEEP_SCAR.name in study.map_names() else ""
    if outline:
        facts["Of that, with normal bipolar voltage"] = f"{areas['low_unipolar_only_cm2']:.1f} cm²"
    pictures = map_pictures(study, illustrator, UNIPOLAR.name, outline=outline)
    return [Section("Unipolar voltage", facts=facts, pictures=tuple(pictures))]


def map_pictures(study: Study, illustrator: Illustrator, name: str, **recipe: str) -> list[Picture]:
    if study.find(MAP) is None or name not in study.map_names():
        return []
    return illustrator.maps(CT if is_on_ct(study) else MAP, name, **recipe)


def point_traces(study: Study, which: str, ranked_by: str = DURATION) -> Traces | None:
    """The point of that id; or else the one at the 98th centile, and for "normal" the one at the 25th."""
    values, ids = values_at_points(study, ranked_by), study.points().ids
    known = np.flatnonzero(np.isfinite(values + points_on_wall_mm(study)[:, 0]))
    if study.signals() is None or not (which in ids or (which in _CENTILES and len(known))):
        return None
    ranked = known[np.argsort(values[known], kind="stable")]
    index = ids.index(which) if which in ids else int(ranked[int(_CENTILES[which] * len(ranked))])
    traces = traces_at(study, index)
    if not traces.lanes_mv:
        return None
    # A composed figure has room only for the signals.
    lanes_mv = {name: own for name, own in traces.lanes_mv.items() if name != SLIDING_SD}
    marks = tuple(mark for mark in traces.marks if mark.edits or mark.stop_ms is None)
    site_mm = points_on_wall_mm(study)[index]
    return replace(traces, lanes_mv=lanes_mv, compared_mv={}, marks=marks, site_mm=site_mm)


def _headlines(study: Study) -> list[str]:
    areas, summary, lines = _areas(study), _point_summary(study), []
    if areas and areas["unmapped_cm2"] < areas["total_cm2"] and np.isfinite(areas["scar_cm2"]):
        scar = f"{areas['scar_cm2']:.1f} cm² of scar"
        scarred = np.flatnonzero(burden_by_segment(study).get("scar_percent", 0) >= _NAMED_PERCENT) + 1
        if where := aha.named(scarred):
            scar += f", mainly in {where},"
        source = "The vendor's colouring of voltage" if is_vendors(study, BIPOLAR.name) else "Bipolar voltage"
        lines.append(f"{source} shows {scar} and {areas['border_zone_cm2']:.1f} cm² of border zone.")
        if areas["mapped_percent"] < _WELL_MAPPED_PERCENT:
            lines.append(f"Only {areas['mapped_percent']:.0f} % of the shell has a voltage.")
    if (count := summary["measured_points"] + summary["faint_points"]) and summary[
        "prolonged_points"
    ] is not None:
        prolonged = summary["prolonged_points"] + summary["faint_prolonged_points"]
        line = f"{prolonged} of {count} electrograms last over {prolonged_ms(study):g} ms"
        undecided = summary["faint_points"] - summary["faint_prolonged_points"]
        lines.append(f"{line}; {undecided} of the rest are too faint to tell." if undecided else f"{line}.")
    return lines


def _captions(study: Study, name: str) -> list[str]:
    cutoffs_mv, long_ms = voltage_cutoffs_mv(study), prolonged_ms(study)
    if name == BIPOLAR.name and np.isfinite(cutoffs_mv).all():
        return ["Scar is under {:g} mV, and border zone up to {:g} mV.".format(*cutoffs_mv)]
    if name == DURATION and np.isfinite(long_ms):
        return [f"Electrograms over {long_ms:g} ms count as prolonged."]
    return []


def _write_files(study: Study, folder: Path) -> None:
    if table := agreement_results.overlaps(study):
        write_csv(table, folder / "overlaps.csv")


def _trace_pictures(study: Study, illustrator: Illustrator) -> list[Picture]:
    ids = study.points().ids
    if study.signals() is None or not ids:
        return []
    chosen = spread_examples(values_at_points(study, DURATION), EXAMPLE_TRACES)

    def draw(stem: str, caption: str, indices: list[int]) -> list[Picture]:
        return illustrator.plot(
            stem, caption, lambda: trace_grid([_bipole_traces(study, n) for n in indices])
        )

    caption = "Electrograms from the shortest to the longest, with SD curve, onset and offset"
    pictures = draw("traces", caption, chosen)
    if corrected := _by_hand(study):
        first = corrected[:_CORRECTED_TRACES]
        caption = f"Electrograms corrected or excluded by hand ({len(first)} of {len(corrected)})"
        pictures += draw("corrected-traces", caption, first)
    return pictures


def _long_states(study: Study) -> Floats:
    if study.find(MAP) is None:
        return np.full(17, np.nan)
    return over_area(study, prolonged_states(*least_on_map(study), prolonged_ms(study)))


_SIGNS = (
    Sign(
        "low_voltage",
        "V",
        "Low voltage",
        lambda study: over_area(study, burden.LOW_VOLTAGE.name),
        lambda study: f"at most {voltage_cutoffs_mv(study)[1]:g} mV {OVER_AREA}",
        (BIPOLAR.name, CUTOFFS, burden.LOW_VOLTAGE.name),
    ),
    Sign(
        "long_electrograms",
        "L",
        "Long electrograms",
        _long_states,
        lambda study: f"longer than {prolonged_ms(study):g} ms {OVER_AREA}",
        (DURATION, CUTOFFS),
    ),
)
REPORTING = Analysis(
    "duration",
    _sections,
    _summary,
    _segment_columns,
    _write_files,
    traces=point_traces,
    review_traces=lambda study, index: _bipole_traces(study, index) if bipoles_of(study) else None,
    headlines=_headlines,
    captions=_captions,
    main_maps=(BIPOLAR.name, DURATION),
    reads=lambda study: list(lesions_elsewhere(study)),
    signs=_SIGNS,
)
