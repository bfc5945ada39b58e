"""What the NoninvasiveMap panel and commands do, on any MRML scene."""

from NoninvasiveMapLib.logic import activation, comparison, ecgi
from NoninvasiveMapLib.logic.activation import ActivationLogic
from NoninvasiveMapLib.logic.comparison import ComparisonLogic
from NoninvasiveMapLib.logic.ecgi import EcgiLogic
from NoninvasiveMapLib.logic.model import ModelLogic
from NoninvasiveMapLib.scene import model_report
from NoninvasiveMapLib.scene.migrations import MIGRATIONS

ANALYSES = (model_report.ANALYSIS, activation.ANALYSIS, ecgi.ANALYSIS, comparison.ANALYSIS)

__all__ = ["ANALYSES", "MIGRATIONS", "ActivationLogic", "ComparisonLogic", "EcgiLogic", "ModelLogic"]
