"""The comparison of two catheter maps in the segment table, the report and figures."""

import numpy as np

from EPStudyLib.figures.composer import overlays
from EPStudyLib.figures.report import Picture, Section
from EPStudyLib.geometry import aha
from EPStudyLib.geometry.comparison.changes import CHANGES, COMMON, LATE_ABOLISHED, NEW_SCAR
from EPStudyLib.logic import remap
from EPStudyLib.logic.mapping import is_on_ct
from EPStudyLib.records import Columns, RegionSet
from EPStudyLib.records.quantity import BIPOLAR
from EPStudyLib.scene.analyses import Analysis
from EPStudyLib.scene.export.illustrator import Illustrator
from EPStudyLib.scene.segments import segmenter
from EPStudyLib.scene.study import CT, MAP, Study

_AREAS = {
    "new_scar_cm2": "New scar",
    "common_cm2": "Covered by both",
    "scar_before_cm2": "Scar there, first map",
    "scar_after_cm2": "Scar there, second map",
    "uncertain_scar_cm2": "Slivers and specks, not counted",
    "healed_scar_cm2": "Scar in the first map only",
    "late_before_cm2": "Late potentials, first map",
    "late_after_cm2": "Late potentials, second map",
    "late_abolished_cm2": "Late potentials abolished",
    "late_untimed_cm2": "Late at first, then not timed",
}
_OUTLINED = {NEW_SCAR: BIPOLAR.name, LATE_ABOLISHED: "egm_duration_ms"}
_NAMED_CM2 = 0.5


def remap_facts(study: Study) -> dict[str, str]:
    found, maps = study.findings()[remap.NAME].summary, study.surface().arrays
    facts = {label: f"{found[key]:.1f} cm²" for key, label in _AREAS.items() if found.get(key) is not None}
    everywhere = RegionSet(("",), np.ones((1, len(study.surface().vertices_mm)), bool))
    for own in (own for own in CHANGES.values() if own.name in maps):
        spread = everywhere.statistics(maps[own.name], study.surface().vertex_areas_mm2)
        facts[own.label] = f"mean {spread['mean'][0]:+.2f}, SD {spread['sd'][0]:.2f} {own.unit}"
    if "activation_spearman" in found:
        facts["Spearman correlation of activation"] = f"{found['activation_spearman']:.2f}"
    return facts


def remap_caveats(study: Study) -> tuple[str, ...]:
    found = study.findings()[remap.NAME].summary
    text = [
        f"Each change is {found['compared_with']} less {study.name}, and areas are on the shell of "
        f"{study.name}. {found['map_alignment']}"
    ]
    if "clock_offset_ms" in found:
        text.append(
            f"The clocks are aligned by {found['clock_alignment']}: {found['clock_offset_ms']:+.1f} ms was "
            "added to the second map's times."
        )
    return tuple(text)


def _segment_columns(study: Study) -> Columns:
    surface = study.world_surface()
    segments = RegionSet.from_labels(aha.SEGMENT_NAMES, segmenter(study).of_vertices(surface))
    columns = {}
    for name in (own.name for own in (COMMON, *_OUTLINED) if own.name in surface.arrays):
        inside = surface.arrays[name]
        areas_cm2 = segments.totals(surface.vertex_areas_mm2 * (inside > 0.5)) / 100
        columns[f"{name}_cm2"] = np.where(segments.totals(np.isfinite(inside)) > 0, areas_cm2, np.nan)
    return columns


def _sections(study: Study, illustrator: Illustrator) -> list[Section]:
    role, pictures = CT if is_on_ct(study) else MAP, list[Picture]()
    for name in (own.name for own in CHANGES.values() if own.name in study.map_names(role)):
        has_new = (study.findings()[remap.NAME].summary["new_scar_cm2"] or 0) > 0
        drawer = illustrator if pictures else illustrator.featured
        facing = f"facing:{NEW_SCAR.name}" if has_new else "facing"
        pictures += drawer.views(role, name, (facing, "AP", "PA", "polar" if study.landmarks() else "LAO"))
    return [Section("Against the second map", remap_caveats(study), remap_facts(study), tuple(pictures))]


def _overlays(study: Study) -> list[overlays.Overlay]:
    surface, colours = study.world_surface(), (overlays.BLACK, overlays.WHITE)
    return [
        overlays.outline(
            own.name,
            overlays.Style(own.label, colour, size_pt=8),
            surface,
            surface.arrays[own.name] > 0.5,
            over=[CHANGES[changed].name],
        )
        for (own, changed), colour in zip(_OUTLINED.items(), colours, strict=True)
        if own.name in surface.arrays
    ]


def _headlines(study: Study) -> list[str]:
    found = study.findings()[remap.NAME].summary
    lines = ["This map shares {common_cm2:.0f} cm² with {compared_with}.".format(**found)]
    if found["new_scar_cm2"] is not None:
        by_segment = _segment_columns(study)["new_scar_cm2"] if study.landmarks() else np.empty(0)
        where = aha.named(np.flatnonzero(by_segment >= _NAMED_CM2) + 1)
        lines.append(f"New scar there: {found['new_scar_cm2']:.1f} cm²{f', in {where}' if where else ''}.")
    if found.get("late_before_cm2"):
        line = "Late potentials are abolished on {late_abolished_cm2:.1f} of {late_before_cm2:.1f} cm²."
        lines.append(line.format(**found))
    return lines


ANALYSIS = Analysis(
    remap.NAME,
    _sections,
    segment_columns=_segment_columns,
    update=remap.update,
    overlays=_overlays,
    headlines=_headlines,
    main_maps=(CHANGES[BIPOLAR.name].name,),
    reads=remap.revision,
)
