"""ECG imaging in a study's report, summary and result folder."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from EPStudyLib.figures.composer import overlays
from EPStudyLib.figures.report import Section, Table
from EPStudyLib.io.meshes import write_surface
from EPStudyLib.io.tables import write_csv
from EPStudyLib.records import Columns, Floats, Ints
from EPStudyLib.records.quantity import ACTIVATION
from EPStudyLib.scene.analyses import Analysis, Sign
from EPStudyLib.scene.export.illustrator import Illustrator
from EPStudyLib.scene.study import Study
from NoninvasiveMapLib.ecgi import plots
from NoninvasiveMapLib.ecgi.curve import CurveOrder
from NoninvasiveMapLib.ecgi.mechanism import UNDETERMINED
from NoninvasiveMapLib.ecgi.settings import EcgiSettings
from NoninvasiveMapLib.origins import NO_ORIGIN, Origin, name_origin, segment_states
from NoninvasiveMapLib.scene import ecgi
from NoninvasiveMapLib.scene import ecgi_keys as keys
from NoninvasiveMapLib.scene.model import TWO_SIDES, without_marks
from NoninvasiveMapLib.scene.origin_marks import star

_EXAMPLES = 6
_RV_DOUBT = "The thin RV wall hardly shows on the skin, so an origin in or beside it may be 2 to 5 cm off."
_WITHHELD = "The imaged activation and its origin are withheld."
_CIRCUIT = overlays.Style("Circuit, in the wave's direction", size_pt=6, arrows=True)
_EARLIEST_MS = 10.0  # One isochrone.
_EARLIEST = overlays.Style(f"Earliest {_EARLIEST_MS:g} ms")
_PIVOT = overlays.Style("Pivot", overlays.BLACK)
_VALVE = overlays.Style("Valve", symbol="s")
_POLAR = (
    "The polar plots and the segment table are of the LV's epicardium. They leave out the septum and the RV."
)


def _sections(study: Study, illustrator: Illustrator) -> list[Section]:
    found = study.findings()[ecgi.NAME].summary
    if cause := ecgi.withheld(study):
        text = (_WITHHELD, cause.for_report())
        return [
            Section("ECG imaging", text, map_facts(study)),
            _beat_section(study, illustrator.featured, found),
        ]
    return [
        _map_section(study, illustrator, found),
        _beat_section(study, illustrator, found),
        *_single_beat_sections(study, illustrator, found),
        *_curve_sections(study, illustrator),
    ]


def map_facts(study: Study) -> dict[str, str]:
    found, origin = study.findings()[ecgi.NAME].summary, _origin(study)
    misfit = {"Signal left unexplained": f"{found['misfit']:.0%}"}
    if ecgi.withheld(study):
        return misfit
    facts = {"Mechanism": found["mechanism"]} | ({"Origin": str(origin)} if origin else {})
    if found["origin_mm"] is not None:
        facts["Earliest site (RAS)"] = ", ".join(f"{x:.0f}" for x in found["origin_mm"]) + " mm"
    if found["cycle_length_ms"] > 0:
        facts["Cycle length"] = f"{found['cycle_length_ms']:.0f} ms, {found['cycle_coverage']:.0%} mapped"
    if found["median_velocity_m_per_s"] > 0:
        facts["Median apparent velocity"] = f"{found['median_velocity_m_per_s']:.1f} m/s"
    return facts | misfit


def _origin(study: Study) -> Origin | None:
    origin_mm, landmarks = study.findings()[ecgi.NAME].summary["origin_mm"], study.landmarks()
    if origin_mm is None or landmarks is None or study.settings(EcgiSettings).atrial:
        return None
    return name_origin(np.array(origin_mm), landmarks, study.heart.surfaces())


def _front(found: dict[str, Any]) -> str:
    return "facing:origin" if found["origin_mm"] else "facing:circuit" if found.get("circuits_mm") else "AP"


def _overlays(study: Study) -> list[overlays.Overlay]:
    if ecgi.withheld(study):
        return []
    found, over = study.findings()[ecgi.NAME].summary, (ACTIVATION.name,)
    valves_mm, circuits_mm = found.get("valves_mm", {}), np.array(found.get("circuits_mm", []))
    if "Tricuspid" in valves_mm and len(circuits_mm):
        # Of a closed surface's two pivots, one at a valve is the anatomical one, so it is faced.
        gaps_mm = cdist(circuits_mm.mean(axis=1), list(valves_mm.values())).min(axis=1)
        circuits_mm = circuits_mm[np.argsort(gaps_mm)]
    return [
        *(_origin_marks(study, np.array(found["origin_mm"]), over) if found["origin_mm"] else ()),
        overlays.curves("circuit", _CIRCUIT, circuits_mm[:1], over=over),
        overlays.curves("counter_circuit", _CIRCUIT, circuits_mm[1:], over=over),
        overlays.points("pivots", _PIVOT, np.array(found.get("pivots_mm", [])), over=over),
        overlays.points("valves", _VALVE, np.array(list(valves_mm.values())), valves_mm, over=over),
    ]


def _origin_marks(study: Study, origin_mm: Floats, over: tuple[str, ...]) -> list[overlays.Overlay]:
    surface = study.world_surface(keys.HEART)
    times_ms = surface.arrays[ACTIVATION.name]
    lead_ms = np.nanmin(times_ms) + _EARLIEST_MS - times_ms
    region = overlays.patch("earliest_region", _EARLIEST, surface, lead_ms, over=over)
    return [star(origin_mm, _origin(study), surface, over), region]


def _traces(study: Study, which: str) -> overlays.Traces | None:
    if which or ecgi.withheld(study):
        return None
    times_ms = study.surface(keys.HEART).arrays[ACTIVATION.name]
    vertices = _spread_in_time(times_ms)
    signals, onset_ms = ecgi.electrograms(study, vertices), study.arrays(keys.RESULT).get("onset_ms", 0.0)
    lanes_mv = {f"{ms:.0f} ms": own for ms, own in zip(times_ms[vertices], signals.samples_mv, strict=True)}
    return overlays.Traces("Electrograms", signals.times_ms - onset_ms, lanes_mv)


def _spread_in_time(times_ms: Floats) -> Ints:
    return np.argsort(times_ms)[np.linspace(0, np.isfinite(times_ms).sum() - 1, _EXAMPLES).astype(int)]


def _headlines(study: Study) -> list[str]:
    if ecgi.withheld(study):
        return [_WITHHELD]
    found, origin, lines = study.findings()[ecgi.NAME].summary, _origin(study), []
    if found["mechanism"] != UNDETERMINED:
        cycle = f", with a cycle of {found['cycle_length_ms']:.0f} ms" if found["cycle_length_ms"] > 0 else ""
        lines.append(f"The imaged activation looks {found['mechanism']}{cycle}.")
    if origin:
        lines.append(f"The imaged activation is earliest on the {origin}.")
    if origin and origin.wall != "lv":
        lines.append(_RV_DOUBT)
    return lines


def beat_facts(study: Study, found: dict[str, Any]) -> dict[str, str]:
    facts = {"Leads used": f"{found['leads_used']} of {found['leads_used'] + len(found['bad_leads'])}"}
    if found["bad_leads"]:
        facts["Leads left out"] = ", ".join(found["bad_leads"])
    if beats := study.arrays(keys.BEATS):
        facts["Beats averaged"] = f"{found['beats_accepted']} of {len(beats['accepted'])}"
        facts["Noise reduced"] = f"{found['noise_gain']:.1f} times"
    return facts


def _map_section(study: Study, illustrator: Illustrator, found: dict[str, Any]) -> Section:
    times_ms = ecgi.times_in_beat_ms(study)
    vertices = _spread_in_time(times_ms)
    pictures = (
        *illustrator.maps(keys.HEART, ACTIVATION.name, (_front(found), "LAO", "PA")),
        *illustrator.views(keys.HEART, ecgi.VELOCITY.name, TWO_SIDES),
        *illustrator.featured.plot(
            "electrograms",
            "Reconstructed electrograms, from the earliest to the latest",
            lambda: plots.electrogram_figure(ecgi.electrograms(study, vertices), times_ms[vertices]),
        ),
    )
    text = (*found["evidence"], *([_POLAR] if study.landmarks() else []))
    return Section(
        "ECG imaging",
        text,
        map_facts(study),
        pictures,
    )


def _beat_section(study: Study, illustrator: Illustrator, found: dict[str, Any]) -> Section:
    beat, beats = study.recording(keys.AVERAGE), study.arrays(keys.BEATS)
    assert beat is not None
    caption = "The beat in every lead; the shaded part was mapped"
    pictures = illustrator.plot("average", caption, lambda: plots.average_figure(beat, found["window_ms"]))
    if beats:
        reference_mv = study.arrays(keys.RESULT)["reference_mv"]
        pictures += illustrator.plot(
            "beats",
            "Accepted and rejected beats",
            lambda: plots.beats_figure(reference_mv, beat.rate_hz, beats, beat.times_ms[-1]),
        )
    return Section("Body-surface signals", facts=beat_facts(study, found), pictures=tuple(pictures))


def _single_beat_sections(study: Study, illustrator: Illustrator, found: dict[str, Any]) -> list[Section]:
    if ecgi.SPREAD.name not in study.surface(keys.HEART).arrays:
        return []
    counts = found["single_beat_mechanisms"]
    facts = {
        "Same mechanism as the average": f"{counts.get(found['mechanism'], 0)} of {sum(counts.values())}",
        "Most frequent mechanism": max(counts, key=counts.get),
    }
    text = ("The spread shows the effect of noise. An error of the geometry is the same in every beat.",)
    pictures = tuple(illustrator.views(keys.HEART, ecgi.SPREAD.name, TWO_SIDES))
    return [
        Section("Single beats", text, facts, pictures, (Table("Beat by beat", study.arrays(keys.SINGLES)),))
    ]


def _curve_sections(study: Study, illustrator: Illustrator) -> list[Section]:
    order = ecgi.curve_order(study)
    if order is None:
        return []
    names = tuple(f"{distance_mm:.0f} mm" for distance_mm in order.distance_mm)
    traces = replace(ecgi.electrograms(study, order.vertices), channel_names=names)
    times_ms = ecgi.times_in_beat_ms(study)[order.vertices]
    pictures = illustrator.featured.plot(
        "curve", "Electrograms along the curve", lambda: plots.electrogram_figure(traces, times_ms)
    )
    return [Section("Along the curve", facts={"Activation runs": order.direction}, pictures=tuple(pictures))]


def _curve_table(order: CurveOrder | None) -> Columns:
    if order is None:
        return {}
    return {"distance_mm": order.distance_mm, "vertex": order.vertices, "activation_ms": order.activation_ms}


def _summary(study: Study) -> dict[str, Any]:
    order, origin = ecgi.curve_order(study), _origin(study)
    return (origin.summary() if origin else NO_ORIGIN) | (
        {"curve_direction": order.direction} if order else {}
    )


def _write_files(study: Study, folder: Path) -> None:
    beat = study.recording(keys.AVERAGE)
    assert beat is not None
    write_surface(without_marks(study.world_surface(keys.HEART)), folder / "map.vtp")
    tables = {
        "average": {"time_ms": beat.times_ms} | dict(zip(beat.channel_names, beat.samples_mv, strict=True)),
        "averaged_beats": study.arrays(keys.BEATS),
    }
    if not ecgi.withheld(study):
        potentials = ecgi.electrograms(study)
        np.savez(
            folder / "potentials.npz",
            potentials_mv=potentials.samples_mv,
            times_ms=potentials.times_ms,
            rate_hz=beat.rate_hz,
        )
        tables |= {"single_beats": study.arrays(keys.SINGLES), "curve": _curve_table(ecgi.curve_order(study))}
    for name, columns in tables.items():
        if columns:
            write_csv(columns, folder / f"{name}.csv")


_SIGN = Sign(
    "imaged_origin",
    "I",
    "Imaged origin",
    lambda study: segment_states(_origin(study)),
    lambda study: f"the earliest site, which is on the {_origin(study)}",
    ("origin_mm",),
)
ANALYSIS = Analysis(
    ecgi.NAME,
    _sections,
    _summary,
    write_files=_write_files,
    overlays=_overlays,
    traces=_traces,
    headlines=_headlines,
    signs=(_SIGN,),
    main_maps=(ACTIVATION.name,),
)
