"""What the EGMDuration panel and commands do, on any MRML scene."""

from EGMDurationLib.logic.duration import DurationLogic

__all__ = ["DurationLogic"]
