from collections import Counter, defaultdict

import numpy as np

from EPStudyLib.phantom import synthetic_patient
from EPStudyLib.phantom.pacing import pacing_study
from EPStudyLib.records import transform_points
from PacedMappingLib.agreement.comparison import match_times
from PacedMappingLib.beats.analysis import analyse_leads
from PacedMappingLib.logic import PaceLogic
from PacedMappingLib.scene.maps import stored_maps
from PacedMappingLib.settings import PacingSettings
from PacedMappingLib.vt.prediction import predict_exit
from Testing.support.fast_pacing import paced_sites
from Testing.support.pace_studies import pace_study
from Testing.support.pages import table
from Testing.support.real_pacing import filtered

ORDER = 43
SEEDS = range(500, 510)  # Development used lower seeds.
METHODS = ("paper", "default")
SAME_SPIKE_MS, LONG_MS, WRONG_MS, CORE_MM = 15, 40, 20, 10
FEW_SITES, DRAWS = 15, 10
CYCLES_MS, CYCLE_SEEDS, CYCLE_SITES = (600, 500, 450, 400, 350), 4, 30


def section():
    counts, values = {m: Counter() for m in METHODS}, {m: defaultdict(list) for m in METHODS}
    for seed in SEEDS:
        patient = synthetic_patient(seed, point_count=400)
        pacing = pacing_study(patient)
        for method in METHODS:
            _measure(patient, pacing, method, counts[method], values[method])
    paper, default = (_figures(counts[method], values[method]) for method in METHODS)
    rows = [[name, paper[name], text] for name, text in default.items()]
    total = counts["default"]
    return f"""
## Pace maps of the phantom

Simulated: seeds {SEEDS[0]} to {SEEDS[-1]}, {total["all sites"]:,} sites, of which
{total["true sites"]} capture, with {total["true beats"]:,} captured beats.
The truth is the simulation's: a beat is captured if the stimulus alone started it, and its QRS begins when
0.1 % of the muscle has fired. A fused beat called captured counts as false. Beats that the recording cuts off
are not scored. The default method also sees the stimulus on the pacing bipole; the paper's does not use it.
sQRS is scored at the sites where a method gives one. Distances are medians, with the largest in brackets.

{table(["Measure", "Paper", "Default"], rows)}

### Short cycles and a 40 Hz filter

Simulated: {CYCLE_SITES} random places in each of the first {CYCLE_SEEDS} hearts, paced steadily.
At every other one the stimulus takes 40 to 120 ms to excite the muscle.
"Proposed" scores the onset at every captured site, withheld or not.

{_short_cycles()}
"""


def _short_cycles():
    hearts, rows = [paced_sites(seed, CYCLES_MS, CYCLE_SITES) for seed in SEEDS[:CYCLE_SEEDS]], []
    for cycle_ms, lowpass_hz in [*((ms, None) for ms in CYCLES_MS), (CYCLES_MS[0], 40)]:
        sites, errors_ms, given = [site for heart in hearts for site in heart[cycle_ms]], [], []
        for leads_mv, catheter_mv, true_ms in sites:
            found = analyse_leads(filtered(leads_mv, lowpass_hz, rate_hz=1000), 1000, catheter_mv=catheter_mv)
            if found.chosen >= 0:
                errors_ms.append((found.onset_ms - found.spike_ms)[found.chosen] - true_ms)
                given.append(not found.withheld)
        short, long, given = np.less(errors_ms, -WRONG_MS), np.greater(errors_ms, WRONG_MS), np.array(given)
        name = f"{cycle_ms} ms, {lowpass_hz} Hz filter" if lowpass_hz else f"{cycle_ms} ms"
        wrong = short.sum(), (short & given).sum(), (long & given).sum()
        rows.append([name, len(sites), len(sites) - len(given), (~given).sum(), *wrong])
    off = [
        f"{kind}, over {WRONG_MS} ms {way}"
        for kind, way in (("Proposed", "short"), ("Given", "short"), ("Given", "long"))
    ]
    return table(["Cycle", "Sites", "Rejected", "Withheld", *off], rows)


def _measure(patient, pacing, method, counts, values):
    study = pace_study(pacing.study)
    logic = PaceLogic(study.scene)
    logic.analyse(study, PacingSettings(method=method), vt=pacing.vt).run()
    sites = stored_maps(study).sites
    for index, truth in enumerate(pacing.truth):
        beats, accepted = sites.site(index), bool(sites.accepted[index])
        found_ms, captured = beats.spike_ms[beats.paced], truth.kind == "captured"
        hits, _ = match_times(found_ms, truth.spike_ms[captured & truth.whole], SAME_SPIKE_MS)
        # A stimulus near the end may have captured a beat that lies wholly beyond it.
        late_ms = truth.stimuli_ms[truth.stimuli_ms + truth.sqrs_ms >= 2500]
        cut_off, _ = match_times(
            found_ms, np.r_[truth.spike_ms[captured & ~truth.whole], late_ms], SAME_SPIKE_MS
        )
        counts.update(
            {
                "true beats": int(np.sum(captured & truth.whole)),
                "found beats": len(found_ms) - len(cut_off),
                "hit beats": len(hits),
                "all sites": 1,
                "true sites": int(truth.captured),
                "found sites": int(accepted),
                "hit sites": int(accepted and truth.captured),
            }
        )
        if beats.withheld:
            counts.update({"withheld": 1, "long withheld": int(truth.sqrs_ms >= LONG_MS)})
        elif accepted and truth.captured:
            error_ms = sites.sqrs_ms[index] - truth.sqrs_ms
            values["errors"].append(error_ms)
            values["ranks"].append(np.mean(sites.confidence[sites.accepted] < sites.confidence[index]))
            values["long errors"] += [error_ms] if truth.sqrs_ms >= LONG_MS else []
    channel_mm = transform_points(np.linalg.inv(patient.map_to_ct), patient.channel_mm)
    aims_mm = {"core": channel_mm, "entrance": channel_mm[:1], "exit": channel_mm[-1:]}
    aims_mm["isthmus"] = channel_mm
    for candidate in logic.candidates(study):
        gaps_mm = np.linalg.norm(aims_mm[candidate.name] - candidate.position_mm, axis=1)
        values[candidate.name].append(gaps_mm.min())
        if candidate.name == "entrance":
            along = np.linalg.norm(channel_mm - candidate.position_mm, axis=1).argmin() / len(channel_mm)
            counts["entrance side"] += along < 0.5
    _predict(logic, study, channel_mm[-1], values)


def _predict(logic, study, exit_mm, values):
    values["predicted"] += [np.linalg.norm(own.position_mm - exit_mm) for own in logic.predicted_exits(study)]
    maps, positions_mm, rng = stored_maps(study), study.points().positions_mm, np.random.default_rng(0)
    for _ in range(DRAWS):
        few = np.isin(
            np.arange(len(positions_mm)), rng.choice(np.flatnonzero(maps.sites.accepted), FEW_SITES, False)
        )
        complexes_mv = np.where(few[:, None, None], maps.comparisons.complexes_mv, np.nan)
        prompt = few & (maps.sites.sqrs_ms < LONG_MS)
        found = predict_exit(positions_mm, complexes_mv, prompt, maps.template.complex_mv)
        values["few"].append(np.inf if found is None else np.linalg.norm(found.position_mm - exit_mm))


def _figures(counts, values):
    figures = {}
    for unit in ("beats", "sites"):
        for name, whole in (("sensitivity", "true"), ("PPV", "found")):
            percent = 100 * counts[f"hit {unit}"] / counts[f"{whole} {unit}"]
            figures[f"Capture {name}, {unit}"] = f"{percent:.1f} %"
    text = f"{counts['withheld']} sites, of which {counts['long withheld']} have a long one"
    figures["sQRS withheld, since the onset is hidden"] = text
    error_ms, long_ms = np.abs(values["errors"]).mean(), np.array(values["long errors"])
    figures["sQRS, mean absolute error"] = f"{error_ms:.1f} ms"
    text = f"{np.abs(long_ms).mean():.1f} ms (bias {long_ms.mean():+.1f} ms, {len(long_ms)} sites)"
    figures[f"The same where sQRS is {LONG_MS} ms or more"] = text
    ranks = np.array(values["ranks"])[np.abs(values["errors"]) > WRONG_MS]
    text = f"{np.sum(ranks < 0.25)} of {len(ranks)}"
    figures[f"Errors over {WRONG_MS} ms that are in the least confident quarter"] = text
    close = sum(gap_mm <= CORE_MM for gap_mm in values["core"])
    figures[f"Core candidate within {CORE_MM} mm"] = f"{close} of {len(SEEDS)}"
    for name, aim in (("core", "the channel"), ("entrance", "the entrance"), ("exit", "the exit")):
        gaps_mm = values[name]
        text = (
            f"{np.median(gaps_mm):.1f} ({max(gaps_mm):.1f}) mm, {len(gaps_mm)} seeds" if gaps_mm else "none"
        )
        figures[f"{name.capitalize()} candidate to {aim}"] = text
    figures["Isthmus site named, and exit not found"] = f"{len(values['isthmus'])} of {len(SEEDS)}"
    figures["Entrance on the right side of the core"] = f"{counts['entrance side']} of {len(SEEDS)}"
    figures["Predicted exit to the exit, all sites"] = (
        f"{np.median(values['predicted']):.1f} ({max(values['predicted']):.1f}) mm, "
        f"{len(values['predicted'])} seeds"
    )
    few_mm = np.array(values["few"])
    figures[f"The same from {FEW_SITES} random sites"] = (
        f"{np.median(few_mm):.1f} mm; none in {np.isinf(few_mm).mean():.0%} of draws"
    )
    return figures
