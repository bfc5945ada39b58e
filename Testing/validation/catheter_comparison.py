"""Centre-of-mass times on real and simulated bipoles, and how well the Gaussian process knows its error."""

import numpy as np

from EPStudyLib.geometry.interpolation import InterpolationSettings, SurfaceInterpolator
from EPStudyLib.geometry.meshes.isosurface import endocardium
from EPStudyLib.io import read_recording, read_study
from EPStudyLib.phantom import synthetic_patient
from EPStudyLib.records import Placement, PointSignals
from EPStudyLib.signals.activation_time import centre_of_mass_times
from EPStudyLib.signals.qrs import find_qrs
from NoninvasiveMapLib.comparison import ComparisonSettings, compare_maps
from Testing.support.pages import table
from Testing.support.reference import reference_data

ORDER = 91
POINT_COUNTS = (100, 600)
SPEED_MM_PER_MS, NOISE_MS, MISPLACED_MM = 0.7, 3.0, 2.0


def timed_row(name, bipole_mv, references_ms, window_ms):
    """Bipoles at 1000 Hz, against their steepest slope in each window."""
    windows_ms = np.tile(np.array(window_ms, float), (len(references_ms), 1))
    rows_mv = np.broadcast_to(bipole_mv, (len(references_ms), bipole_mv.shape[-1]))
    found = centre_of_mass_times(PointSignals(1000.0, references_ms, windows_ms, rows_mv))
    lags = np.arange(int(window_ms[0]), int(window_ms[1]) + 1)
    slopes = np.take_along_axis(np.gradient(rows_mv, axis=1), references_ms.astype(int)[:, None] + lags, 1)
    gaps_ms = np.abs(found.time_ms - lags[np.abs(slopes).argmax(axis=1)])
    timed = np.isfinite(gaps_ms)
    figures = [
        f"{np.median(v[timed]):.0f} / {v[timed].max():.0f}" if timed.any() else ""
        for v in (gaps_ms, found.spread_ms)
    ]
    return [name, f"{timed.sum()} of {len(timed)}", *figures]


def real_rows(chamber):
    signals = chamber.signals
    yield timed_row(
        "CARTO export, noise only", signals.bipolar_mv, signals.reference_ms, signals.window_ms[0]
    )
    sinus_mv = np.loadtxt(reference_data("maps/bipoles/egm_bipolar_sinus.txt"))
    yield timed_row("Sinus bipole", sinus_mv, np.array([2000.0]), (-137, 51))
    strip = read_recording(reference_data("maps/carto_fragments/ECG_Export_v4.0.txt"))
    peaks_ms = find_qrs(strip.twelve_leads_mv(), strip.rate_hz).peak_ms.round()
    whole = (peaks_ms > 150) & (peaks_ms < strip.times_ms[-1] - 150)
    yield timed_row("Multi-component bipole", strip.channel("20A_3-4"), peaks_ms[whole], (-120, 120))


def coverage_cells(surface, errors_ms, sd_ms):
    known = np.isfinite(errors_ms)
    errors_ms, sd_ms, areas = np.abs(errors_ms[known]), sd_ms[known], surface.vertex_areas_mm2[known]
    return [
        f"{np.average(errors_ms, weights=areas):.1f}",
        f"{np.median(sd_ms):.1f}",
        f"{np.average(errors_ms < 2 * sd_ms, weights=areas):.0%}",
    ]


def wave_row(surface, count):
    """Two fronts that collide, sampled at random places."""
    rng = np.random.default_rng(count)
    shares = surface.vertex_areas_mm2 / surface.vertex_areas_mm2.sum()
    sources_mm = rng.choice(surface.vertices_mm, 2, p=shares)
    true_ms = np.linalg.norm(surface.vertices_mm - sources_mm[:, None], axis=2).min(axis=0) / SPEED_MM_PER_MS
    sampled = rng.choice(len(true_ms), count, p=shares)
    places_mm = surface.vertices_mm[sampled] + rng.normal(0, MISPLACED_MM, (count, 3))
    interpolator = SurfaceInterpolator(surface, places_mm, InterpolationSettings(fill_mm=10.0))
    mean_ms, sd_ms = interpolator.with_sd(true_ms[sampled] + rng.normal(0, NOISE_MS, count))
    return ["Two fronts on the CARTO shell", count, *coverage_cells(surface, mean_ms - true_ms, sd_ms)]


def phantom_comparison(count):
    """The true map against the catheter's, so that the difference is the catheter map's error."""
    patient = synthetic_patient(count, point_count=count)
    wall, muscle = endocardium(patient.anatomy), patient.myocardium
    truth = wall.with_arrays(
        activation_ms=muscle.sinus_activation_ms()[muscle.nearest_nodes(wall.vertices_mm)[1]]
    )
    return compare_maps(
        truth, wall, patient.study.maps[0], Placement(patient.map_to_ct), ComparisonSettings()
    )


def section():
    chamber = read_study(reference_data("maps/carto_study")).map_named()
    rows = [wave_row(chamber.surface, count) for count in POINT_COUNTS]
    for count in POINT_COUNTS:
        comparison = phantom_comparison(count)
        wall, found = comparison.endocardium, comparison.findings.summary
        cells = coverage_cells(wall, wall.arrays["difference_ms"], wall.arrays["catheter_sd_ms"])
        rows.append(["Phantom with scar, from its bipoles", count, *cells])
    times = table(
        ["Signal", "Windows timed", "From the steepest slope (ms)", "Spread (ms)"], real_rows(chamber)
    )
    coverage = table(["Case", "Points", "Mean error (ms)", "Median SD (ms)", "Within two SDs"], rows)
    correlation, difference_ms = found["vendor_correlation"], found["vendor_median_difference_ms"]
    return f"""
## Comparison with a catheter map

**Centre-of-mass times have not been checked against a real vendor's.** The one real CARTO export (OpenEP
project) has two points, with no annotation and no heartbeat; they should get no time. Two other real bipoles
(BioSPPy; pyCEPS) have no annotation either, and are set against their steepest slope. Median / largest.

{times}

On {found["points_used"]} points of the phantom, whose bipoles and annotations are both simulated, the two
correlate at {correlation:.2f} and differ by {difference_ms:.1f} ms in the median.

**Gaussian process**, against simulated true times, by area and with a perfect fusion. The CARTO shell is
real; its points have {NOISE_MS:g} ms of noise and are misplaced by {MISPLACED_MM:g} mm along each axis. The
phantom's errors leave out any common delay. A calibrated SD would cover 95 %.

{coverage}
"""
