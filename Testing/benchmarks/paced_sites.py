import time

import numpy as np

from EPStudyLib.records import PointSignals
from PacedMappingLib.settings import PacingSettings
from PacedMappingLib.sites import analyse_sites
from Testing.support.paced_ecgs import paced_ecg
from Testing.support.pages import table, verdict

ORDER = 41
COUNT, TARGET_S = 1160, 10


def section():
    ecgs = [paced_ecg(20 + 4 * seed, tail=0.1, seed=seed)[0] for seed in range(40)]
    ecg_mv = np.resize(np.float32(ecgs), (COUNT, *ecgs[0].shape))
    signals = PointSignals(
        1000.0, np.zeros(COUNT), np.zeros((COUNT, 2)), 10 * ecg_mv[:, 6], None, ecg_mv, np.arange(COUNT)
    )
    timings = {method: _timed(signals, PacingSettings(method=method)) for method in ("paper", "default")}
    rows = [[name, f"{wall:.1f} s", f"{cpu:.1f} s", count] for name, (wall, cpu, count) in timings.items()]
    wall_s, cpu_s, _ = timings["default"]
    return f"""
## Paced ECG analysis

{COUNT:,} simulated sites, each 2.5 s of 12 leads and a bipole at 1,000 Hz, with four paced beats,
hum and drift. One thread, one run.

{table(["Method", "Time", "CPU time", "Sites accepted"], rows)}

The default takes {cpu_s / timings["paper"][1]:.2f} times the CPU time of the paper's method.
The target is at most {TARGET_S} s: {verdict(wall_s <= TARGET_S)}.
"""


def _timed(signals, settings):
    wall, cpu = time.perf_counter(), time.process_time()
    accepted = analyse_sites(signals, settings).accepted.sum()
    return time.perf_counter() - wall, time.process_time() - cpu, accepted
