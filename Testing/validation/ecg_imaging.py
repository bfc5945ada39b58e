"""Signal averaging and ECG imaging against spheres, tank and sock recordings, ECGs and the phantom."""

import numpy as np
import wfdb
from scipy.io import loadmat

from EPStudyLib.errors import InputError
from EPStudyLib.phantom import synthetic_patient
from EPStudyLib.phantom.tachycardia import VestPatient
from EPStudyLib.records import Recording, Tissue
from NoninvasiveMapLib.ecgi.averaging import average_beats, filtered
from NoninvasiveMapLib.ecgi.epicardium import epicardium
from NoninvasiveMapLib.ecgi.imaging import image_heart
from NoninvasiveMapLib.ecgi.leads import bad_leads
from NoninvasiveMapLib.ecgi.settings import EcgiSettings
from Testing.support import ecgi
from Testing.support.pages import table
from Testing.support.reference import reference_data

ORDER = 70
_METHODS = {"default": EcgiSettings(), "paper": EcgiSettings(method="paper")}
_PTB_NOISE_MV, _FLUTTER_NOISE_MV = 0.1, 0.05
_FOCI, _VT_CYCLE_MS = 16, 500
_VT_SEEDS = (901, 902, 903, 904)  # Development used other seeds.
_FAST_CYCLES_MS = (330, 365, 400, 435)  # And other cycles.


def section():
    parts = (_spheres, _cage, _sock, _averaging, _real_flutter, _bad_leads, _ventricular_foci, _flutter_maps)
    return "\n\n".join(["## ECG imaging", *(part() for part in parts)])


def _spheres():
    case, errors = ecgi.spheres_case(), {}
    for name, settings in _METHODS.items():
        imaging = case.image(settings)
        error_mv = imaging.on_input(imaging.potentials_mv) - case.potentials_mv
        errors[name] = np.linalg.norm(error_mv) / np.linalg.norm(case.potentials_mv)
    return (
        "**Concentric spheres** (analytic, harmonics 1 to 3, no noise). Relative "
        "error of the heart's potentials: "
        f"{errors['default']:.1%}; paper method {errors['paper']:.1%}."
    )


def _scores(case, imaging, samples=slice(None)):
    potentials_mv = imaging.on_input(imaging.potentials_mv)[:, samples]
    site_mm = np.nan if case.site_mm is None else np.linalg.norm(imaging.origin_mm - case.site_mm)
    spatial = np.median(ecgi.correlations(potentials_mv, case.potentials_mv[:, samples]))
    return spatial, ecgi.correlations(imaging.activation_ms, case.activation_ms), site_mm


def _cage():
    case, rows = ecgi.cage_case(), []
    runs = {name: case.image(settings) for name, settings in _METHODS.items()}
    for name, imaging in (runs | {"default, no torso surface": case.image(with_torso=False)}).items():
        spatial, activation, _ = _scores(case, imaging, ecgi.CAGE_QRS)
        rows.append([name, f"{spatial:.3f}", f"{activation:.3f}"])
    return (
        "**Utah cage and tank** (real on both sides; CVRTI and SCI Institute, University of Utah, from "
        "SCIInstitute/FwdInvToolkit). The whole recording goes in, and the QRS is "
        "found unaided. True activation is "
        "the steepest downslope on the cage.\n\n"
        + table(["Method", "Median spatial correlation", "Activation correlation"], rows)
    )


def _sock():
    rows, names = [], ecgi.HELD_OUT_BEATS + ecgi.TUNING_BEATS
    groups = {"4 held out": slice(4), "3 tuned on": slice(4, None), "all 7": slice(None)}
    for snr_db in (30, 20):
        cases = [ecgi.sock_case(name, snr_db, seed) for seed, name in enumerate(names)]
        for method, settings in _METHODS.items():
            scores = np.array([_scores(case, case.image(settings)) for case in cases])
            for group, chosen in groups.items():
                spatial, activation, site_mm = np.median(scores[chosen], axis=0)
                rows.append([snr_db, method, group, f"{spatial:.2f}", f"{activation:.2f}", f"{site_mm:.1f}"])
    header = ["dB", "Method", "Beats", "Spatial correlation", "Activation correlation", "Site error (mm)"]
    return (
        "**Utah sock, paced beats** (Utah CVRTI; prepared by Ugurlu, Akar and "
        "Serinagaoglu Dogrusoz, 2025). The "
        "electrograms are real. **The torso signals are simulated**, by the supplied matrix and white noise. "
        "Medians over beats.\n\n" + table(header, rows)
    )


def _averaging():
    records = {
        "s0010_re": wfdb.rdrecord(reference_data("ecg/ptb_1khz") / "s0010_re").p_signal.T,
        "s0273lre": loadmat(reference_data("ecg/ptb_1khz/s0273lre_signal.mat"))["signal"].T,
    }
    rows = []
    for seed, (name, whole_mv) in enumerate(records.items()):
        for clean_mv in (whole_mv[:, :14_000], whole_mv):
            noise_mv = np.random.default_rng(seed).normal(0, _PTB_NOISE_MV, clean_mv.shape)
            count, gain = _true_gain(clean_mv, noise_mv)
            inserted, rejected = _ectopics_rejected(clean_mv, noise_mv)
            rows.append(
                [
                    name,
                    count,
                    f"{gain:.2f}",
                    f"{np.sqrt(count):.2f}",
                    f"{rejected} of {inserted}",
                ]
            )
    return (
        "**Averaging** (real PTB ECGs; Bousseljot, Kreiseler and Schnabel) with "
        f"{_PTB_NOISE_MV} mV of added noise. "
        "The gain is the added noise over the difference between the noisy and the "
        "clean average, so misalignment "
        "counts against it. The ectopic beats are made by widening a beat and mixing its leads.\n\n"
        + table(["Record", "Beats N", "Gain", "√N", "Ectopics rejected"], rows)
    )


def _average(samples_mv, rate_hz=1000.0, mode="ventricular", **options):
    return average_beats(filtered(samples_mv, rate_hz), rate_hz, EcgiSettings(mode=mode), **options)


def _accepted_ms(average):
    return average.beats["time_ms"][average.beats["accepted"]]


def _true_gain(clean_mv, noise_mv):
    template_ms = tuple(_accepted_ms(_average(clean_mv))[2] + [40, 200])
    clean, noisy = (_average(mv, template_ms=template_ms) for mv in (clean_mv, clean_mv + noise_mv))
    left_mv = noisy.beat_mv[:, :400] - clean.beat_mv[:, :400]
    return len(_accepted_ms(noisy)), np.std(filtered(noise_mv, 1000.0)) / np.sqrt(np.mean(left_mv**2))


def _ectopics_rejected(clean_mv, noise_mv):
    average, mixed_mv = _average(clean_mv), clean_mv + noise_mv
    beat_mv, starts = average.beat_mv, _accepted_ms(average)[2:-1:6].astype(int)
    for number, start in enumerate(starts):
        wide_mv = beat_mv[:, (np.arange(beat_mv.shape[1]) / 1.5).astype(int)]
        mixed_mv[:, start : start + beat_mv.shape[1]] += np.roll(wide_mv, number % 5 + 1, axis=0) - beat_mv
    kept_ms = _accepted_ms(_average(mixed_mv))
    return len(starts), int(np.sum(np.abs(starts[:, None] - kept_ms).min(axis=1) > 250))


def _real_flutter():
    rows = []
    for name in ("35", "52"):
        samples_mv = wfdb.rdrecord(reference_data("ecg/ludb/data") / name, physical=False).d_signal.T / 1000
        average = _average(samples_mv, 500.0, "atrial")
        kind = "whole cycles" if average.cyclic else "parts of a cycle"
        rows.append([name, f"{average.cycle_ms:.0f}", f"{len(_accepted_ms(average))} {kind}"])
    return (
        "**Typical flutter** (real; LUDB, Kalyakulina et al. 2020). The true cycle lengths are not recorded. "
        "Typical flutter has 170 to 300 ms. Record 35 conducts 2:1.\n\n"
        + table(
            ["Record", "Cycle length (ms)", "Averaged"],
            rows,
        )
    )


def _bad_leads():
    first = ecgi.load_struct("ecgi/bordeaux_tank/noisy_bspm.mat", "ts")
    second = ecgi.load_struct("ecgi/bordeaux_tank/sampleData.mat", "interpInputs")
    cases = {
        "noisy_bspm, no positions": (first.badLeads, bad_leads(first.singleBeat)),
        "sampleData": ([second.exclLeads], bad_leads(second.bspBeat, second.geomTorso.node)),
    }
    rows = [
        [name, ", ".join(map(str, listed)), ", ".join(str(row + 1) for row in found)]
        for name, (listed, found) in cases.items()
    ]
    return "**Bad leads** (real; IHU Liryc torso tank, Bordeaux), counted from 1.\n\n" + table(
        ["File", "Listed", "Found"], rows
    )


def _imaged_foci(seed):
    """Each focus at the usual cycle, and at one of the fast ones."""
    patient, rng = synthetic_patient(seed, point_count=10), np.random.default_rng(seed)
    muscle, heart = patient.myocardium, epicardium(patient.anatomy, atrial=False)
    vest = VestPatient(muscle).vest
    field, (gaps_mm, nearest) = vest.lead_field(muscle), muscle.nearest_nodes(heart.vertices_mm)
    geometry, on_muscle = (vest.electrodes, heart, vest.torso), gaps_mm < 3
    for number, focus_mm in enumerate(muscle.nodes_mm[rng.choice(nearest[on_muscle], _FOCI)]):
        true_ms = muscle.activation_ms(focus_mm)
        known = on_muscle & np.isfinite(true_ms[nearest])
        for cycle_ms in (_VT_CYCLE_MS, _FAST_CYCLES_MS[number % len(_FAST_CYCLES_MS)]):
            train_mv = np.tile(ecgi.steady_cycle_mv(field, true_ms, cycle_ms), 10)
            recording = Recording(train_mv + rng.normal(0, 0.02, train_mv.shape), 1000.0, vest.electrodes.ids)
            score = {"cycle_ms": cycle_ms, "given": False}
            if imaging := _unless_withheld(recording, geometry):
                score |= {
                    "given": True,
                    "correlation": ecgi.correlations(imaging.activation_ms[known], true_ms[nearest][known]),
                    "error_mm": np.linalg.norm(imaging.origin_mm - focus_mm),
                    "in_rv": patient.heart.tissue_at(focus_mm[None])[0] == Tissue.RV_MYOCARDIUM,
                }
            if cycle_ms == _VT_CYCLE_MS:
                whole = _unless_withheld(recording, geometry, whole_cycle=True)
                score["focal"] = whole is not None and whole.map.mechanism.name == "focal"
            yield score


def _unless_withheld(recording, geometry, **settings):
    try:
        imaging = image_heart(recording, *geometry, EcgiSettings(single_beats=0, **settings))
    except InputError:
        return None
    return None if any(notice.is_fault for notice in imaging.warnings) else imaging


def _foci_row(cycle_ms, scores):
    own = [score for score in scores if score["cycle_ms"] == cycle_ms]
    correlations, errors_mm, in_rv = (
        np.array([score[name] for score in own if score["given"]])
        for name in ("correlation", "error_mm", "in_rv")
    )
    return [
        cycle_ms,
        f"{len(errors_mm)} of {len(own)}",
        f"{np.median(correlations):.2f} / {correlations.min():.2f}",
        f"{np.median(errors_mm):.0f} / {errors_mm.max():.0f}",
        *(f"{np.sum(errors_mm[in_rv == side] > 20)} of {np.sum(in_rv == side)}" for side in (False, True)),
    ]


def _ventricular_foci():
    scores = [score for seed in _VT_SEEDS for score in _imaged_foci(seed)]
    header = [
        "Cycle (ms)",
        "Origin given",
        "Activation correlation",
        "Origin error (mm)",
        "Over 20 mm, LV",
        "Over 20 mm, RV",
    ]
    rows = [_foci_row(cycle_ms, scores) for cycle_ms in (*_FAST_CYCLES_MS, _VT_CYCLE_MS)]
    focal = [score["focal"] for score in scores if "focal" in score]
    return (
        f"**Phantom VT** (simulated) from random epicardial foci in {len(_VT_SEEDS)} hearts; the QRS is "
        "found unaided. At the fast cycles it starts on the last T wave. Median / worst.\n\n"
        f"{table(header, rows)}\n\n"
        f"By the whole cycle of {_VT_CYCLE_MS} ms, {sum(focal)} of {len(focal)} are called focal."
    )


def _flutter_maps():
    settings, averages, singles, focal = EcgiSettings(mode="atrial", single_beats=10), [], [], []
    for seed in range(10):
        patient = synthetic_patient(seed, point_count=10)
        wearer, heart = VestPatient(patient.myocardium), epicardium(patient.anatomy, atrial=True)
        flutter = wearer.flutter(seed, noise_mv=_FLUTTER_NOISE_MV, cycle_ms=210.0 + 6 * seed)
        geometry = (wearer.vest.electrodes, heart, wearer.vest.torso)
        imaging = image_heart(flutter.recording, *geometry, settings)
        scores = [
            (
                beat.mechanism.name == "re-entrant",
                beat.mechanism.name == "focal",
                abs(beat.mechanism.mapped_ms - flutter.cycle_ms),
                ecgi.phase_error_ms(flutter, imaging.nodes, beat.activation_ms),
            )
            for beat in (imaging.map, *imaging.singles)
        ]
        averages.append(scores[0])
        singles += scores[1:]
        control = wearer.focal_at(seed, noise_mv=_FLUTTER_NOISE_MV).recording
        focal.append(
            image_heart(control, *geometry, EcgiSettings(mode="atrial", single_beats=0)).map.mechanism.name
        )
    average, single = np.mean(averages, axis=0), np.mean(singles, axis=0)
    rows = [
        [name, f"{right:.0%}", f"{wrong:.0%}", f"{cycle_ms:.1f}", f"{map_ms:.1f}"]
        for name, (right, wrong, cycle_ms, map_ms) in (
            ("10 averages", average),
            (f"{len(singles)} single beats", single),
        )
    ]
    header = ["Maps", "Re-entrant", "Focal", "Error of the mapped cycle length (ms)", "Activation error (ms)"]
    return (
        "**Phantom flutter** (simulated by dipoles and boundary elements; 10 "
        f"hearts, 20 s, {_FLUTTER_NOISE_MV} mV of "
        "noise). Maps that are neither re-entrant nor focal are undetermined. A "
        "single beat is cut to the cycle "
        "length measured on the whole recording, which favours it.\n\n" + table(header, rows) + "\n\n"
        "As a control, focal atrial tachycardia in the same hearts is called focal "
        f"{focal.count('focal')} times, "
        f"re-entrant {focal.count('re-entrant')} times and undetermined {focal.count('undetermined')} times."
    )
