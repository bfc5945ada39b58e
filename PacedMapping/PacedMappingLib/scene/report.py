"""The pace maps in a study's summary, report and files."""

from pathlib import Path
from typing import Any

import numpy as np

from EPStudyLib.figures.report import Picture, Section, Table
from EPStudyLib.geometry import aha
from EPStudyLib.io.tables import write_csv
from EPStudyLib.records import Columns
from EPStudyLib.scene.export.illustrator import Illustrator
from EPStudyLib.scene.segments import point_segments, segmenter
from EPStudyLib.scene.study import CT, MAP, Study
from PacedMappingLib.beats.leads import site_leads_mv
from PacedMappingLib.beats.plots import beats_figure
from PacedMappingLib.maps.review import SiteReview, corrected_beats, review_order
from PacedMappingLib.quantities import GRADIENT, LEAD_MATCHES, SQRS, VT_MATCH, match_quantity
from PacedMappingLib.scene import keys
from PacedMappingLib.scene.candidates import candidates_of
from PacedMappingLib.scene.maps import (
    columns_of,
    corrections_of,
    stored_maps,
)
from PacedMappingLib.scene.side_by_side import available_maps
from PacedMappingLib.vt.candidates import EXIT, ISTHMUS, Candidate
from PacedMappingLib.vt.plots import match_figure

_LISTED_SITES = 15
CAVEAT = (
    "Candidates are the extremes of the maps. They suggest where to look; they do not prove a circuit, "
    "and one wrong beat can move them. Review the sites that they rest on."
)


def site_review(study: Study, index: int) -> SiteReview:
    signals, correction = study.signals(), corrections_of(study).get(index)
    assert signals is not None
    beats = corrected_beats(stored_maps(study).sites.site(index), correction)
    leads_mv = np.array(site_leads_mv(signals, index))
    return SiteReview(
        study.points().ids[index], leads_mv, signals.rate_hz, beats, bool(correction and correction.by_hand)
    )


def review_listing(study: Study) -> Columns:
    """One row per site, least confident first. `index` is the site's place among the map's points."""
    columns = {"id": np.array(study.points().ids, str)} | columns_of(study)
    order = review_order(columns)
    names = ("id", "confidence", "accepted", SQRS, "manual", "reason")
    return {"index": order} | {name: columns[name][order] for name in names}


def pace_facts(study: Study) -> dict[str, str]:
    """The headline results, as the panel and the report word them."""
    if cause := study.withheld(keys.PACE):
        return {"Withheld": cause.for_panel()}
    summary, columns = study.findings()[keys.PACE].summary, columns_of(study)
    facts = {"Sites with a captured beat": f"{summary['accepted_sites']} of {summary['sites']}"}
    for label, name, form in (
        ("Longest sQRS", SQRS, "{:.0f} ms"),
        ("Steepest gradient", GRADIENT, "{:.1f} %/mm"),
        ("Best VT match", VT_MATCH, "{:.0f} %"),
    ):
        if name in columns and np.isfinite(columns[name]).any():
            facts[label] = form.format(np.nanmax(columns[name]))
    if count := summary.get("withheld_sites"):
        facts["Sites whose onset is hidden, and which have no result"] = str(count)
    if summary["corrected_sites"]:
        facts["Sites reviewed by hand"] = str(summary["corrected_sites"])
    return facts | {"Sinus voltage from": summary["sinus_map"] or "no map"}


def candidate_facts(study: Study) -> dict[str, str]:
    """Show `CAVEAT` beside them."""
    ids, none = study.points().ids, "None without a VT"
    if stored_maps(study).template:
        none = "Withheld with the VT match" if study.withheld(VT_MATCH) else "Not found"
    facts = {
        "Entrance candidate": none,
        "Core candidate": "None passes the threshold",
        "Exit candidate": none,
    }
    for candidate in candidates_of(study):
        sites = f"site {' and '.join(ids[site] for site in candidate.sites)}" if candidate.sites else ""
        position = ", ".join(f"{value:.0f}" for value in candidate.position_mm)
        parts = (candidate.basis, sites, _segment_name(study, candidate), f"RAS {position} mm")
        facts[candidate.label[0].upper() + candidate.label[1:]] = "; ".join(filter(None, parts))
    return facts


def headlines(study: Study) -> list[str]:
    summary, found = study.findings()[keys.PACE].summary, candidates_of(study)
    lines = [f"{summary['accepted_sites']} of {summary['sites']} paced sites capture."]
    if count := summary.get("withheld_sites"):
        lines.append(f"The QRS onset is hidden at {count} of them, which have no result.")
    if places := [f"{c.title} in {name}" for c in found if (name := _segment_name(study, c))]:
        lines.append(f"Candidates: {'; '.join(places)}.")
    for vt in stored_maps(study).templates:
        names, of_vt = {c.name for c in found if c.vt == vt}, f" for VT {vt}" if vt > 1 else ""
        if ISTHMUS in names:
            lines.append(f"Exit not found{of_vt}: the good matches have a long sQRS, as in an isthmus.")
        elif EXIT not in names and not study.withheld(match_quantity(vt).name):
            lines.append(f"Exit not found{of_vt}: no site in or near scar matches well.")
    return lines


def _segment(study: Study, candidate: Candidate) -> int | None:
    return int(segmenter(study).at(candidate.position_mm[None])[0]) or None


def _segment_name(study: Study, candidate: Candidate) -> str:
    number = _segment(study, candidate)
    return f"segment {number} ({aha.SEGMENT_NAMES[number - 1]})" if number else ""


def summary_of(study: Study) -> dict[str, Any]:
    ids, columns = study.points().ids, columns_of(study)
    candidates, exits = {}, []
    for c in candidates_of(study):
        place = {"position_mm": c.position_mm.tolist(), "segment": _segment(study, c), "basis": c.basis}
        if c.sites:
            candidates[c.title] = place | {"sites": [ids[n] for n in c.sites]}
        else:
            exits.append(place | {"vt": c.vt, "median_error_mm": c.median_error_mm, "radius_mm": c.radius_mm})
    summary: dict[str, Any] = {"candidates": candidates, "predicted_exits": exits}
    if (best := _best_match(columns)) is not None:
        by_lead = {name.split("_")[2]: columns[name][best] for name in LEAD_MATCHES}
        summary["best_vt_match"] = {"site": ids[best], "percent": columns[VT_MATCH][best], "by_lead": by_lead}
    return summary


def segment_columns(study: Study) -> Columns:
    segments = point_segments(study)
    return {"accepted_sites": aha.segment_counts(segments[columns_of(study)["accepted"]])}


def _best_match(columns: Columns) -> int | None:
    known = VT_MATCH in columns and np.isfinite(columns[VT_MATCH]).any()
    return int(np.nanargmax(columns[VT_MATCH])) if known else None


def sections(study: Study, illustrator: Illustrator) -> list[Section]:
    role = CT if study.find(CT) else MAP
    further = [match_quantity(vt).name for vt in stored_maps(study).templates if vt > 1]
    names = [*available_maps(study), *(name for name in further if not study.withheld(name))]
    views = ("facing:candidates", "AP")
    pictures = tuple(picture for name in names for picture in illustrator.maps(role, name, views))
    listing = {
        name: column[:_LISTED_SITES] for name, column in review_listing(study).items() if name != "index"
    }
    return [
        Section("Pace maps", facts=pace_facts(study), pictures=pictures),
        _candidate_section(study, illustrator),
        Section("Sites to review", tables=(Table("The least confident sites", listing),)),
    ]


def _candidate_section(study: Study, illustrator: Illustrator) -> Section:
    ids, maps, pictures = study.points().ids, stored_maps(study), []
    for candidate in candidates_of(study):
        if candidate.title == "entrance":
            pictures += _trace(site_review(study, candidate.sites[0]), illustrator)
    if maps.template is not None and (best := _best_match(columns_of(study))) is not None:
        paced_mv, template_mv = maps.comparisons.complexes_mv[best], maps.template.complex_mv
        title = f"Site {ids[best]} and the VT beat at {maps.template.onset_ms:.0f} ms"
        pictures += illustrator.featured.plot(
            "vt-match", "The best VT match, lead by lead", lambda: match_figure(paced_mv, template_mv, title)
        )
    return Section("Candidates", (CAVEAT,), candidate_facts(study), tuple(pictures))


def _trace(site: SiteReview, illustrator: Illustrator) -> list[Picture]:
    return illustrator.plot(
        "entrance-site",
        "The ECG at the entrance candidate",
        lambda: beats_figure(site.leads_mv, site.rate_hz, site.beats, f"Site {site.id}"),
    )


def write_files(study: Study, folder: Path) -> None:
    ids, compared = np.array(study.points().ids, str), stored_maps(study).comparisons
    gradients = compared.gradients(study.findings()[keys.PACE].settings["method"])
    known = np.isfinite(gradients)
    first, second = ids[compared.pairs[known]].T
    values = {"distance_mm": compared.distance_mm, "correlation_percent": compared.correlation_percent}
    columns = {name: column[known] for name, column in (values | {GRADIENT: gradients}).items()}
    write_csv({"id": first, "neighbour_id": second, **columns}, folder / "neighbours.csv")
