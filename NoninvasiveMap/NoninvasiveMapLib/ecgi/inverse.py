"""From body-surface to heart-surface potentials, factored once for all samples and beats."""

from dataclasses import dataclass

import numpy as np

from EPStudyLib.records import Floats
from NoninvasiveMapLib.ecgi.conductor import Conductor
from NoninvasiveMapLib.ecgi.mfs import published_model, smooth_model
from NoninvasiveMapLib.ecgi.regularisation import LEAST_LAMBDA, choose_lambda
from NoninvasiveMapLib.ecgi.settings import EcgiSettings

_LEAST_LAMBDA_WITHOUT_TORSO = 0.012  # An estimated skin is a larger error.
_ACTIVATION_FACTOR = 2.0  # Slopes need more smoothing than potentials.


@dataclass(frozen=True, eq=False)
class Inverse:
    """The model's singular system: `from_leads` (R, C), `singular` (R,) and `to_heart` (N, R)."""

    from_leads: Floats
    singular: Floats
    to_heart: Floats
    rule: str
    least_lambda: float
    activation_factor: float

    @classmethod
    def of(cls, conductor: Conductor, settings: EcgiSettings) -> "Inverse":
        paper = settings.method == "paper"
        model = published_model(conductor, concave=settings.atrial) if paper else smooth_model(conductor)
        count = len(model.leads)
        if model.flux is None:
            # Any common reference drops out, and the heart's potentials are against the leads' mean.
            reference = model.leads.mean(axis=0)
            rows, heart, rank = model.leads - reference, model.heart - reference, count - 1
        else:
            rows, heart, rank = np.vstack([model.leads, model.flux]), model.heart, None
        left, singular, right = np.linalg.svd(rows, full_matrices=False)
        least = LEAST_LAMBDA if conductor.has_torso else _LEAST_LAMBDA_WITHOUT_TORSO
        ours = settings.rule == "evidence"
        return cls(
            left[:count, :rank].T,
            singular[:rank] / singular[0],
            heart @ right[:rank].T / singular[0],
            settings.rule,
            least if ours else 0.0,
            _ACTIVATION_FACTOR if ours else 1.0,
        )

    def choose_lambda(self, leads_mv: Floats) -> float:
        """For the samples (C, S), relative to the largest singular value."""
        return max(choose_lambda(self.rule, self.singular, self._projected(leads_mv)), self.least_lambda)

    def potentials_mv(self, leads_mv: Floats, weight: float) -> Floats:
        """(N, S) at the heart's nodes, with lambda `weight`."""
        gains = self.singular / (self.singular**2 + weight**2)
        return self.to_heart @ (gains[:, None] * self._projected(leads_mv))

    def misfit(self, leads_mv: Floats, weight: float) -> float:
        """The RMS share of the signals that the solution leaves unexplained."""
        projected = self._projected(leads_mv)
        left_out = weight**2 / (self.singular**2 + weight**2)
        return float(np.linalg.norm(left_out[:, None] * projected) / np.linalg.norm(projected))

    def _projected(self, leads_mv: Floats) -> Floats:
        return self.from_leads @ (leads_mv - leads_mv.mean(axis=0))
