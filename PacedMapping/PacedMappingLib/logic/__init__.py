"""What the PacedMapping panel and the command line do, on any MRML scene."""

from PacedMappingLib.logic.beats import BeatsLogic
from PacedMappingLib.logic.pace import PaceLogic

__all__ = ["BeatsLogic", "PaceLogic"]
