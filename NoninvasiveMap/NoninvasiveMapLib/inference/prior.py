"""What is believed about each rhythm before the ECG is seen."""

from dataclasses import replace

import numpy as np
from scipy import linalg, special

from EPStudyLib.records import Floats
from NoninvasiveMapLib.model.conduction import ROOT_LIMITS, ROOT_REGIONS, SPEED_SEGMENTS, Conduction
from NoninvasiveMapLib.model.heart_model import HeartModel
from NoninvasiveMapLib.model.ventricles import Boundary

_ROOT_DELAY_SD_MS = 6.0  # About the spread of the early sites in Durrer's hearts.
_BUNDLE_DELAY_SD_MS = 6.0  # One ventricle may lead by a normal QRS's first tenth.
_LOG_SDS = {"whole heart": 0.15, "muscle": 0.12, "segment": 0.15, "layer": 0.25}
"""Of velocities. Together they give the range of QRS widths that each rhythm has."""
_ORIGIN_SD_MM = 5.0  # The scan has placed the origin; a fit only settles it between the scanned sites.
_PROBIT = 1.7  # Makes a root about uniform over its region.

_COORDINATES = slice(0, 2 * len(ROOT_REGIONS))
_DELAYS = slice(_COORDINATES.stop, 3 * len(ROOT_REGIONS))
_SPEEDS = slice(_DELAYS.stop, _DELAYS.stop + len(SPEED_SEGMENTS) + 2)


class Prior:
    """One rhythm's parameters as a smooth function of independent standard normal `latent` values.

    A paced beat's origin is spread round `origin_mm`. A `fascicle` may be blocked beside the right bundle.
    """

    def __init__(self, rhythm: str, origin_mm: Floats | None = None, fascicle: str = "") -> None:
        self.rhythm = rhythm
        typical = _typical(rhythm, np.zeros(3) if origin_mm is None else origin_mm)
        self.typical = typical.with_blocked_fascicle(fascicle)
        self._spread = _spread(self.typical)
        self.size = self._spread.shape[1]

    def conduction(self, latent: Floats) -> Conduction:
        return self.typical.with_vector(self._transform(latent)[0])

    def slopes(self, latent: Floats) -> Floats:
        """(parameters, size): the derivatives of `Conduction.as_vector` by the latent values."""
        return self._transform(latent)[1][:, None] * self._spread

    def slowed(self, latent: Floats, factor: float) -> Floats:
        """The nearest latent values at which every velocity is lower by that factor."""
        of_speeds = self._spread[_SPEEDS]
        return latent - np.log(factor) * np.linalg.solve(of_speeds @ of_speeds.T, of_speeds).sum(axis=0)

    def with_origin(self, latent: Floats, origin_mm: Floats | None) -> Floats:
        """The same values with a paced beat's origin moved there, or for None to the prior's centre."""
        if self.rhythm != "paced":
            return latent
        offset_mm = np.zeros(3) if origin_mm is None else origin_mm - self.typical.pacing_mm[0]
        return np.append(latent[:-3], offset_mm / _ORIGIN_SD_MM)

    def _transform(self, latent: Floats) -> tuple[Floats, Floats]:
        steps, typical = self._spread @ latent, self.typical.as_vector()
        values, slopes = typical + steps, np.ones(len(steps))
        shares, widths = special.expit(steps[_COORDINATES]), np.ptp(ROOT_LIMITS, axis=2).ravel()
        values[_COORDINATES] = ROOT_LIMITS[..., 0].ravel() + widths * shares
        slopes[_COORDINATES] = widths * shares * (1 - shares)
        values[_SPEEDS] = slopes[_SPEEDS] = typical[_SPEEDS] * np.exp(steps[_SPEEDS])
        return values, slopes


def sample_conductions(
    model: HeartModel, rhythm: str, count: int, rng: np.random.Generator
) -> list[Conduction]:
    """Beats of one of `RHYTHMS`, each with its first source at time 0."""
    priors = [Prior(rhythm, origin_mm) for origin_mm in sample_origins(model, count, rng)]
    return [from_time_zero(prior.conduction(rng.normal(size=(prior.size,)))) for prior in priors]


def sample_origins(model: HeartModel, count: int, rng: np.random.Generator) -> Floats:
    """(count, 3) healthy places on the endocardium and the epicardium."""
    heart = model.ventricles
    nodes = heart.nodes_on(Boundary.LV_ENDOCARDIUM, Boundary.RV_ENDOCARDIUM, Boundary.EPICARDIUM)
    healthy = nodes[~heart.scar[nodes].astype(bool)]
    return heart.nodes_mm[rng.choice(healthy if len(healthy) else nodes, count)]


def from_time_zero(conduction: Conduction) -> Conduction:
    return delayed(conduction, -np.append(conduction.root_delays_ms, conduction.pacing_delays_ms).min())


def delayed(conduction: Conduction, delay_ms: float) -> Conduction:
    return replace(
        conduction,
        root_delays_ms=conduction.root_delays_ms + delay_ms,
        pacing_delays_ms=conduction.pacing_delays_ms + delay_ms,
    )


def _typical(rhythm: str, origin_mm: Floats) -> Conduction:
    return {
        "intrinsic": Conduction(),
        "lbbb": Conduction.left_bundle_block(),
        "rbbb": Conduction.right_bundle_block(),
        "paced": Conduction.paced(origin_mm),
        "lafb": Conduction().with_blocked_fascicle("anterior"),
        "lpfb": Conduction().with_blocked_fascicle("posterior"),
    }[rhythm]


def _spread(typical: Conduction) -> Floats:
    """(parameters, latent values), for the logits of the coordinates and the logarithms of the speeds."""
    firing = np.isfinite(typical.root_delays_ms)
    right = np.array([region.wall != "LV" for region in ROOT_REGIONS])
    bundles = _BUNDLE_DELAY_SD_MS * np.column_stack([right, ~right]) * firing.all()
    muscle = np.arange(len(SPEED_SEGMENTS) + 2) < len(SPEED_SEGMENTS)
    own_sds = np.where(muscle, _LOG_SDS["segment"], _LOG_SDS["layer"])
    shared_sds = np.full(len(muscle), _LOG_SDS["whole heart"]), _LOG_SDS["muscle"] * muscle
    spread = linalg.block_diag(
        np.diag(_PROBIT * np.repeat(firing, 2)),
        np.hstack([np.diag(_ROOT_DELAY_SD_MS * firing), bundles]),
        np.column_stack([np.diag(own_sds), *shared_sds]),
        np.diag(np.repeat([_ORIGIN_SD_MM, 0], [typical.pacing_mm.size, len(typical.pacing_mm)])),
    )
    return spread[:, spread.any(axis=0)]
