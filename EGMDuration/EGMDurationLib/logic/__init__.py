"""What the EGMDuration panel and commands do, on any MRML scene."""

from EGMDurationLib.logic.abnormal import AbnormalLogic
from EGMDurationLib.logic.cohort import cohort_member
from EGMDurationLib.logic.duration import DurationLogic

__all__ = ["AbnormalLogic", "DurationLogic", "cohort_member"]
