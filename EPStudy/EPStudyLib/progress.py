"""Progress reporting for long work."""

from collections.abc import Callable

Progress = Callable[[float, str], None]
"""Called with the fraction done and the current step. It may raise `Cancelled`."""


def silent(fraction: float, step: str) -> None:
    """The callback for callers that do not watch."""


def portion(progress: Progress, start: float, stop: float) -> Progress:
    """A callback for one step, whose 0 to 1 covers `start` to `stop` of the whole."""
    return lambda fraction, step: progress(start + fraction * (stop - start), step)
