"""What the PacedMapping panel and the command line do, on any MRML scene."""

from PacedMappingLib.logic.beats import BeatsLogic
from PacedMappingLib.logic.pace import ANALYSIS as PACE
from PacedMappingLib.logic.pace import PaceLogic
from PacedMappingLib.scene import agreement
from PacedMappingLib.scene.beats import ANALYSIS as BEATS
from PacedMappingLib.scene.migrations import MIGRATIONS

ANALYSES = (BEATS, agreement.ANALYSIS, PACE)

__all__ = ["ANALYSES", "MIGRATIONS", "BeatsLogic", "PaceLogic"]
