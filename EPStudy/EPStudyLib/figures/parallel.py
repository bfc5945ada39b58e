"""Drawing on several cores. Matplotlib cannot use threads, so each core gets a copy of the process."""

import multiprocessing
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed

from EPStudyLib.parent import end_with
from EPStudyLib.progress import Progress

Drawing = Callable[[], None]

_MOST_AT_ONCE = 4  # Each takes about 200 MB.
_STEP = "Drawing figures"

_inherited: list[Drawing] = []


def draw_all(drawings: Sequence[Drawing], progress: Progress, *, parallel: bool) -> None:
    """Only Linux can copy a process safely, so elsewhere each is drawn in turn."""
    cores = len(os.sched_getaffinity(0)) if parallel and sys.platform == "linux" else 1
    if (workers := min(cores, len(drawings), _MOST_AT_ONCE)) < 2:
        for number, draw in enumerate(drawings):
            progress(number / len(drawings), _STEP)
            draw()
        return
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _start, (drawings, os.getpid()))
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # Of idle BLAS threads.
            started = [pool.submit(_draw, number) for number in range(len(drawings))]
        progress(0.0, _STEP)
        for count, finished in enumerate(as_completed(started), 1):
            finished.result()
            progress(count / len(drawings), _STEP)
    finally:
        pool.shutdown(cancel_futures=True)


def _start(drawings: Sequence[Drawing], parent: int) -> None:
    end_with(parent)
    _inherited.extend(drawings)


def _draw(number: int) -> None:
    _inherited[number]()
