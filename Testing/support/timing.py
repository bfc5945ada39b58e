"""Timing for benchmarks."""

import time


def best_seconds(work, repeats=3):
    """The shortest of several runs, which is the one least disturbed by other load."""
    durations = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        durations.append(time.perf_counter() - started)
    return min(durations)
