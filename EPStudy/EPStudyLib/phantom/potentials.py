"""Potentials at any electrodes, as the sum of the dipoles between neighbouring nodes."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from EPStudyLib.phantom.conduction import Myocardium
from EPStudyLib.phantom.shapes import length, unit
from EPStudyLib.records import Floats, transform_points

_SOURCE_MV = 1.5
"""The action potential's height times the ratio of conductivities, set for a QRS of ordinary size."""

_UPSTROKE_MS, _DOWNSTROKE_MS = 2.5, 38.0
_PLATEAU_MS = 300.0
_EPICARDIAL_SHORTENING_MS = 31.0
_APICAL_SHORTENING_MS_PER_MM = 0.1
_COUPLING = 0.3
"""Cells that fire late recover sooner, by this share of their delay."""

# The right atrium, then the left: place in the heart's frame, RAS direction, peak before the QRS in ms.
_ATRIAL_DIPOLES = (((48, -14, 19), (-0.3, 0.4, -0.9), 125.0), ((-4, -5, 19), (-0.8, -0.3, -0.4), 90.0))
_ATRIAL_MV_MM2, _ATRIAL_WIDTH_MS = 1300.0, 17.0


@dataclass(frozen=True, eq=False)
class LeadField:
    """What each of N nodes adds to each of C electrodes while it is excited, in an unbounded medium."""

    myocardium: Myocardium
    electrodes_mm: Floats
    weights_mv: Floats

    @classmethod
    def of(cls, myocardium: Myocardium, electrodes_mm: Floats) -> "LeadField":
        """The electrodes (C, 3) may lie anywhere, even on the wall."""
        viable = 1 - myocardium.wall.scar_density[myocardium.edges].mean(axis=1)
        links = myocardium.edge_matrix(viable * myocardium.spacing_mm**3 / myocardium.edge_lengths_mm**2)
        laplacian = (links - sparse.diags_array(links.sum(axis=1))).astype(np.float32)
        # A node stands for a cell of the grid, so the field is blunted over that distance.
        squares_mm2 = cdist(myocardium.nodes_mm, electrodes_mm, "sqeuclidean").astype(np.float32)
        nearness = 1 / np.sqrt(squares_mm2 + myocardium.spacing_mm**2)
        return cls(myocardium, electrodes_mm, _SOURCE_MV * (laplacian @ nearness))

    def beat_mv(self, activation_ms: Floats, times_ms: Floats) -> Floats:
        """The QRS and T wave (C, S) of one activation (N,), at any times on its clock."""
        fired = np.isfinite(activation_ms)
        delay_ms = activation_ms - np.nanmin(activation_ms)
        apical_mm = -self.myocardium.heart.own_frame_mm(self.myocardium.nodes_mm)[:, 2]
        recovery_ms = (
            activation_ms
            + _PLATEAU_MS
            - _COUPLING * delay_ms
            - _EPICARDIAL_SHORTENING_MS * self.myocardium.wall.transmural
            - _APICAL_SHORTENING_MS_PER_MM * apical_mm
        )
        weights_mv = self.weights_mv[fired]
        rise_mv = _summed_steps(weights_mv, activation_ms[fired], _UPSTROKE_MS, times_ms)
        return rise_mv - _summed_steps(weights_mv, recovery_ms[fired], _DOWNSTROKE_MS, times_ms)

    def p_wave_mv(self, times_ms: Floats) -> Floats:
        """The sinus P wave (C, S) before a QRS that starts at time 0: one fixed dipole for each atrium."""
        places_mm, directions, leads_ms = map(np.array, zip(*_ATRIAL_DIPOLES, strict=True))
        offsets_mm = self.electrodes_mm[:, None] - transform_points(self.myocardium.heart.to_ras, places_mm)
        gains_mv = _ATRIAL_MV_MM2 * (unit(offsets_mm) * directions).sum(axis=2) / length(offsets_mm) ** 2
        return gains_mv @ np.exp(-0.5 * ((times_ms + leads_ms[:, None]) / _ATRIAL_WIDTH_MS) ** 2)


def _summed_steps(heights: Floats, at_ms: Floats, width_ms: float, times_ms: Floats) -> Floats:
    """The sum (C, S) of smooth steps with heights (N, C). Binning their times makes the cost small."""
    bin_ms = width_ms / 3
    lower, share = np.divmod((at_ms - at_ms.min()) / bin_ms, 1)
    bins, nodes = np.r_[lower, lower + 1].astype(int), np.tile(np.arange(len(at_ms)), 2)
    binned = sparse.csr_array((np.r_[1 - share, share].astype(heights.dtype), (bins, nodes))) @ heights
    centres_ms = at_ms.min() + bin_ms * np.arange(len(binned))
    return binned.T @ ndtr((times_ms - centres_ms[:, None]) / width_ms).astype(heights.dtype)
