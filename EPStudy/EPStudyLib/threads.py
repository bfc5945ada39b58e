"""Array work on several cores. NumPy, SciPy and the solver let other threads run while they compute."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from EPStudyLib.progress import Progress

CORES = os.cpu_count() or 1

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def in_threads(work: Callable[[_Item], _Result], items: Iterable[_Item], most: int = 4) -> Iterator[_Result]:
    """Results in order. `Executor.map` would take every item at once; this holds only a few.

    Each thread holds an item's working arrays, so memory sets the `most` threads.
    """
    threads, pending = min(CORES, most), deque[Future[_Result]]()
    pool = ThreadPoolExecutor(threads)
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)
    finally:
        pool.shutdown(cancel_futures=True)


def gathered(results: Iterable[_Result], count: int, progress: Progress, step: str) -> list[_Result]:
    found = []
    for result in results:
        found.append(result)
        progress(len(found) / count, step)
    return found
