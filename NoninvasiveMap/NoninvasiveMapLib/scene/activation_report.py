"""The 12-lead activation map in a study's report, summary and result folder."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from EPStudyLib.figures.composer import overlays
from EPStudyLib.figures.report import Section, Table
from EPStudyLib.geometry import aha
from EPStudyLib.geometry.aha import SEGMENT_NAMES
from EPStudyLib.io.tables import write_csv
from EPStudyLib.records import STANDARD_LEADS, Columns
from EPStudyLib.records.findings import SEGMENTS
from EPStudyLib.scene.analyses import Analysis, Sign
from EPStudyLib.scene.export.illustrator import Illustrator
from EPStudyLib.scene.segments import segment_means
from EPStudyLib.scene.study import Study
from NoninvasiveMapLib.inference.estimate import latest_segments
from NoninvasiveMapLib.inference.plots import twelve_lead_figure
from NoninvasiveMapLib.inference.settings import RHYTHM_NAMES, ActivationSettings
from NoninvasiveMapLib.model.ecg import RATE_HZ
from NoninvasiveMapLib.origins import NO_ORIGIN, Origin, by_place, outflows_joined, segment_states
from NoninvasiveMapLib.scene import activation, model
from NoninvasiveMapLib.scene.origin_marks import stage_of, star

_LISTED_SHARE = 0.02  # A less likely place is not worth a row.
_WITH_ORIGIN = (activation.ISOCHRONES.name, activation.ORIGIN_REGION.name)
_SHOWN_LEADS = ("I", "II", "III", "V1", "V3", "V6")
_WITHHELD = "The activation map and the origin are withheld."
_POLAR = "The polar plots and the segment table are of the LV's endocardium."


def activation_facts(study: Study) -> dict[str, str]:
    """Of a withheld map, only the beat and the fit."""
    found, estimate = study.findings()[activation.NAME].summary, activation.estimate_of(study)
    assert estimate is not None
    facts = {
        "QRS duration": f"{estimate.qrs_duration_ms:.0f} ms",
        "Mean lead correlation": f"{estimate.ecg_correlation:.2f}",
    }
    if study.settings(ActivationSettings).invert:
        facts["Polarity"] = "inverted from the file's"
    if activation.withheld(study):
        return facts
    facts = {"Rhythm": _rhythm(found)} | facts
    facts["Total activation"] = f"{found['total_activation_ms']:.0f} ms"
    facts["Median SD"] = f"{found['median_sd_ms']:.0f} ms"
    if segments := _latest_segments(study):
        latest, *others = segments
        close = f"; within its SD: {', '.join(map(str, others))}" if others else ""
        facts["Latest LV endocardium"] = f"segment {latest} ({SEGMENT_NAMES[latest - 1]}){close}"
    if origin := _origin(study):
        facts["Origin"] = str(origin)
    if found["origin_mm"] is not None:
        facts["Origin (RAS)"] = ", ".join(f"{x:.0f}" for x in found["origin_mm"]) + " mm"
    return facts


def shape_titles(study: Study) -> dict[float, str]:
    """By a time that chooses it, each shape of complex in the ECG."""
    titles = {}
    for own in study.findings()[activation.NAME].summary.get("beat_shapes") or ():
        first_ms, mapped = own["times_ms"][0], " (mapped)" if own["mapped"] else ""
        titles[first_ms] = (
            f"{len(own['times_ms'])} of {own['qrs_duration_ms']} ms, first at {first_ms} ms{mapped}"
        )
    return titles


def _rhythm(found: dict[str, Any]) -> str:
    name, fascicle = RHYTHM_NAMES[found["rhythm"]], found.get("blocked_fascicle")
    return (
        f"{name}, with left {fascicle} fascicular block" if fascicle and found["rhythm"] == "rbbb" else name
    )


def _origin(study: Study) -> Origin | None:
    origin_mm = study.findings()[activation.NAME].summary["origin_mm"]
    if origin_mm is None or study.withheld(SEGMENTS):
        return None
    return model.model_of(study).ventricles.name_origins(np.array([origin_mm]), study.landmarks())[0]


def _places(study: Study) -> dict[Origin, float]:
    chances = study.arrays(activation.ESTIMATE).get("origin_probabilities")
    if chances is None or activation.withheld(study) or study.withheld(SEGMENTS):
        return {}
    heart = model.model_of(study).ventricles
    return by_place(heart.name_origins(heart.nodes_mm, study.landmarks()), chances)


def _segment_columns(study: Study) -> Columns:
    if not (places := _places(study)):
        return {}
    segments = [origin.segment or 0 for origin in places]
    return {"origin_probability_percent": 100 * np.bincount(segments, list(places.values()), 18)[1:]}


def _stage(study: Study, name: str) -> overlays.Stage | None:
    origin_mm = study.findings()[activation.NAME].summary["origin_mm"]
    if origin_mm is None or name not in _WITH_ORIGIN:
        return None
    return stage_of(model.model_of(study).ventricles, np.array(origin_mm))


def _overlays(study: Study) -> list[overlays.Overlay]:
    if (stage := _stage(study, activation.ISOCHRONES.name)) is None:
        return []
    origin_mm = np.array(study.findings()[activation.NAME].summary["origin_mm"])
    surface, region = study.world_surface(model.VENTRICLES), activation.ORIGIN_REGION
    marks = [star(origin_mm, _origin(study), replace(surface, triangles=stage.triangles), _WITH_ORIGIN)]
    if region.name in surface.arrays:
        style, inside = overlays.Style(region.label), surface.arrays[region.name] > 0.5
        marks.append(overlays.patch(region.name, style, surface, inside, over=_WITH_ORIGIN[:1]))
    return marks


def _where(study: Study, origin: Origin) -> str:
    """The first row of the table. The star marks the best single site, which may lie in another."""
    chances = {str(place): chance for place, chance in outflows_joined(_places(study)).items()}
    if not chances:
        return f"Its likeliest origin is the {origin}."
    first = next(iter(chances))
    told = f"Its likeliest origin is the {first}, with a probability of {100 * chances[first]:.0f} %."
    if first != str(origin):
        told += (
            f" The best single site is in the {origin}, which has {100 * chances.get(str(origin), 0):.0f} %."
        )
    return told


def _traces(study: Study, which: str) -> overlays.Traces | None:
    if which or (estimate := activation.estimate_of(study)) is None:
        return None
    measured, simulated = (
        {lead: leads_mv[STANDARD_LEADS.index(lead)] for lead in _SHOWN_LEADS}
        for leads_mv in (estimate.measured_mv, estimate.simulated_mv)
    )
    return overlays.Traces(
        "QRS",
        np.arange(estimate.measured_mv.shape[1], dtype=float),
        measured,
        simulated,
        ("Measured", "Simulated"),
    )


def _headlines(study: Study) -> list[str]:
    found, origin, latest = study.findings()[activation.NAME].summary, _origin(study), _latest_segments(study)
    lines = [_WITHHELD if activation.withheld(study) else f"The ECG was mapped as {_rhythm(found)}."]
    if origin:
        lines.append(_where(study, origin))
    elif latest and found["rhythm"] == "lbbb":  # Elsewhere the LV's order is the model's own.
        lines.append(f"The LV's endocardium is latest around {aha.named(np.array(latest[:1]))}.")
    if len(titles := shape_titles(study)) > 1:
        lines.append(f"Its beats have {len(titles)} shapes: {'; '.join(titles.values())}.")
    return lines


def _latest_segments(study: Study) -> list[int]:
    means = segment_means(study)
    if activation.ISOCHRONES.name not in means:
        return []
    return latest_segments(means[activation.ISOCHRONES.name], means[activation.SD.name])


def _sections(study: Study, illustrator: Illustrator) -> list[Section]:
    estimate, times = activation.estimate_of(study), activation.ISOCHRONES.name
    assert estimate is not None
    fit = illustrator.featured.plot(
        "ecg-fit",
        "The measured and the simulated QRS, with each lead's correlation",
        lambda: twelve_lead_figure(estimate.simulated_mv, estimate.measured_mv, estimate.lead_correlations),
    )
    if cause := activation.withheld(study):
        return [
            Section("Fit to the ECG", (_WITHHELD, cause.for_report()), activation_facts(study), tuple(fit))
        ]
    # With an origin, the report's overview shows the wall where it lies.
    of_lv = illustrator.featured if estimate.origin_mm is None else illustrator
    maps = (
        *illustrator.composed(
            f"{times}-{model.VENTRICLES}",
            "Activation time on the ventricles",
            show=f"{times}@{model.VENTRICLES}",
            views="AP,PA,LAO,inferior",
            structures="none",
        ),
        *of_lv.maps(model.ENDOCARDIUM, times, model.SEPTAL_AND_LATERAL),
        *illustrator.composed(
            "latest-zone-and-sd",
            "The latest zone, and the map's uncertainty",
            show=",".join(
                f"{own.name}@{model.VENTRICLES}" for own in (activation.LATEST_ZONE, activation.SD)
            ),
            views=",".join(model.TWO_SIDES),
            structures="none",
        ),
    )
    joined = outflows_joined(_places(study))
    places = {str(origin): 100 * own for origin, own in joined.items() if own >= _LISTED_SHARE}
    columns = {
        "place": np.array(list(places)),
        "probability_percent": np.array(list(places.values())).round(),
    }
    tables = (Table("Where the beat may start", columns),) if places else ()
    return [
        Section(
            "Activation from the 12-lead ECG",
            (_POLAR, activation.LIMITS_OF_ORDER) if estimate.origin_mm is None else (_POLAR,),
            activation_facts(study),
            maps,
            tables,
        ),
        Section("Fit to the ECG", (activation.LIMITS_OF_A_FIT,), pictures=tuple(fit)),
    ]


def _summary(study: Study) -> dict[str, Any]:
    origin, places = _origin(study), outflows_joined(_places(study)).items()
    listed = [own.summary() | {"probability": chance} for own, chance in places if chance >= _LISTED_SHARE]
    summary = {"latest_lv_segment": next(iter(_latest_segments(study)), None), "origin_probabilities": listed}
    return summary | (origin.summary() if origin else NO_ORIGIN)


def _write_files(study: Study, folder: Path) -> None:
    estimate = activation.estimate_of(study)
    assert estimate is not None
    columns = {"time_ms": 1000 * np.arange(estimate.measured_mv.shape[1]) / RATE_HZ}
    for kind, leads_mv in (("measured", estimate.measured_mv), ("simulated", estimate.simulated_mv)):
        columns |= {f"{kind}_{lead}_mv": mv for lead, mv in zip(STANDARD_LEADS, leads_mv, strict=True)}
    write_csv(columns, folder / "ecg_fit.csv")


_SIGN = Sign(
    "ecg_origin",
    "E",
    "12-lead origin",
    lambda study: segment_states(_origin(study)),
    lambda study: f"the likeliest origin, which is on the {_origin(study)}",
    ("origin_mm",),
)
ANALYSIS = Analysis(
    activation.NAME,
    _sections,
    _summary,
    _segment_columns,
    _write_files,
    overlays=_overlays,
    stage=_stage,
    traces=_traces,
    headlines=_headlines,
    signs=(_SIGN,),
    main_maps=(activation.ISOCHRONES.name,),
)
