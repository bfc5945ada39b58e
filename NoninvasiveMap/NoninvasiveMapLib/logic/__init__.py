"""What the NoninvasiveMap panel and commands do, on any MRML scene."""

from NoninvasiveMapLib.logic.activation import ActivationLogic
from NoninvasiveMapLib.logic.comparison import ComparisonLogic
from NoninvasiveMapLib.logic.ecgi import EcgiLogic
from NoninvasiveMapLib.logic.model import ModelLogic

__all__ = ["ActivationLogic", "ComparisonLogic", "EcgiLogic", "ModelLogic"]
