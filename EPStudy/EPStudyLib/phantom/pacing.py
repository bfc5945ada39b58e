"""The synthetic patient's pace map and re-entrant tachycardia, with the truth about both."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from EPStudyLib.io.tables import write_csv
from EPStudyLib.phantom.carto.export import write_carto
from EPStudyLib.phantom.pacing_rhythm import PROTOCOLS
from EPStudyLib.phantom.pacing_signals import PacedHeart, SiteTruth
from EPStudyLib.phantom.patient import SyntheticPatient
from EPStudyLib.phantom.shapes import length
from EPStudyLib.phantom.sinus_map import JITTER_MM, numbered
from EPStudyLib.phantom.sinus_signals import REFERENCE_MS, WINDOW_MS, peak_to_peak_mv
from EPStudyLib.records import (
    ChamberMap,
    Floats,
    MappingStudy,
    PointSignals,
    Recording,
    Sites,
    Surface,
    transform_points,
)

PACE_MAP = "2-Synthetic LV pace map"
_INFARCT_CROWDING = 2.0


@dataclass(frozen=True, eq=False)
class PacingStudy:
    """`study` holds the sinus map and then the pace map, whose points `truth` follows."""

    study: MappingStudy
    truth: tuple[SiteTruth, ...]
    vt: Recording

    @property
    def pace_map(self) -> ChamberMap:
        return self.study.maps[-1]


@dataclass(frozen=True)
class PacingFiles:
    export: Path
    vt: Path


def pacing_study(patient: SyntheticPatient, *, site_count: int = 100) -> PacingStudy:
    """The patient's seed fixes the sites and all that happens at them."""
    rng = np.random.default_rng([patient.seed, 4])
    heart, true_mm = PacedHeart(patient.myocardium), _sites_mm(patient, rng, site_count)
    protocols = rng.choice(list(PROTOCOLS), site_count, p=list(PROTOCOLS.values()))
    ecgs_mv, bipoles_mv, truth = zip(
        *(heart.pace(at_mm, protocol, rng) for at_mm, protocol in zip(true_mm, protocols, strict=True)),
        strict=True,
    )
    signals = PointSignals(
        heart.rate_hz,
        reference_ms=np.full(site_count, REFERENCE_MS),
        window_ms=np.tile(WINDOW_MS, (site_count, 1)),
        bipolar_mv=np.array(bipoles_mv),
        ecg_mv=np.array(ecgs_mv),
        ecg_rows=np.arange(site_count),
    )
    reported_mm = patient.shell.reported_mm(true_mm) + rng.normal(0, JITTER_MM, true_mm.shape)
    chamber = _pace_map(patient, transform_points(np.linalg.inv(patient.map_to_ct), reported_mm), signals)
    study = replace(patient.study, maps=(*patient.study.maps, chamber))
    return PacingStudy(study, truth, heart.tachycardia(rng))


def write_pacing(pacing: PacingStudy, folder: Path | str) -> PacingFiles:
    """Write a CARTO export with both maps, and the VT as a CSV."""
    files = PacingFiles(write_carto(pacing.study, Path(folder) / "Export_paced"), Path(folder) / "vt.csv")
    leads_mv = dict(zip(pacing.vt.channel_names, pacing.vt.samples_mv.round(4), strict=True))
    write_csv({"time_ms": pacing.vt.times_ms} | leads_mv, files.vt)
    return files


def _sites_mm(patient: SyntheticPatient, rng: np.random.Generator, count: int) -> Floats:
    """Each goes into the widest gap. The operator knows where the infarct is, but not the channel."""
    places_mm = rng.permutation(patient.shell.surface.vertices_mm)
    places_mm = places_mm[patient.heart.own_frame_mm(places_mm)[:, 2] < -6]
    crowding = np.where(patient.heart.wall_at(places_mm).scar_density > 0.01, _INFARCT_CROWDING, 1)
    gaps_mm, chosen = np.full(len(places_mm), 1e3), []
    for _ in range(count):
        chosen.append(np.argmax(gaps_mm * crowding))
        gaps_mm = np.minimum(gaps_mm, length(places_mm - places_mm[chosen[-1]]))
    return places_mm[chosen]


def _pace_map(patient: SyntheticPatient, positions_mm: Floats, signals: PointSignals) -> ChamberMap:
    """The system stores a voltage here too, though it is mostly that of the stimulus."""
    sinus, count = patient.study.maps[0], len(positions_mm)
    voltage_mv = peak_to_peak_mv(signals.bipolar_mv)
    points = Sites(numbered(count), positions_mm, {"bipolar_mv": voltage_mv}, (("Pacing Site",),) * count)
    vertices_mm = sinus.surface.vertices_mm
    nearest = KDTree(positions_mm).query(vertices_mm)[1]
    surface = Surface(vertices_mm, sinus.surface.triangles, {"bipolar_mv": voltage_mv[nearest]})
    return ChamberMap(PACE_MAP, surface, points, signals, sinus.cutouts)
