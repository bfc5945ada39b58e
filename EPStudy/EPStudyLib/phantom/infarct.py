"""A healed infarct with one surviving channel, drawn on the ellipsoid that underlies the LV cavity."""

from dataclasses import dataclass

import numpy as np

from EPStudyLib.phantom.shapes import Ellipsoid, length, smoothstep, unit
from EPStudyLib.records import Floats

DENSE = 0.8
"""Above this scar density, tissue does not conduct."""

CHANNEL_DENSITY = 0.55
_CHANNEL_HALF_WIDTH_MM = 3.5  # Mapped isthmuses are 5 to 15 mm wide.
_DECOY_HALF_WIDTH_MM = 2.5  # Narrower, so that thin wall is left on both its sides.
_RIM = 1.08  # Where scar starts, in units of the infarct's radii.
_CORE = 0.62  # Where it is complete.


@dataclass(frozen=True, eq=False)
class Infarct:
    """Positions are in the heart's frame. `axes` (3, 3): along the channel, across it, and outward.

    The wall is thicker over the channel. A `decoy` is as thick a ridge of pure scar, which runs from the
    channel's side to the rim. An infarct that is not `present` leaves the wall sound.
    """

    cavity: Ellipsoid
    centre_mm: Floats
    axes: Floats
    radii_mm: Floats
    lobe_phases: Floats
    bend_mm: float
    decoy: bool = False
    present: bool = True

    @classmethod
    def random(cls, cavity: Ellipsoid, rng: np.random.Generator) -> "Infarct":
        """Anywhere on the free wall, from anterior through lateral to inferior, at mid height."""
        turn, dip = np.radians([rng.uniform(95, 265), rng.uniform(10, 20)])
        direction = np.array([np.cos(dip) * np.cos(turn), np.cos(dip) * np.sin(turn), -np.sin(dip)])
        centre_mm = cavity.centre_mm + direction * cavity.radii_mm
        outward = cavity.normals(centre_mm)
        along = unit(np.cross(outward, rng.normal(size=3)))
        axes = np.array([along, np.cross(outward, along), outward])
        radii_mm = rng.uniform([28, 26], [32, 29])
        return cls(cavity, centre_mm, axes, radii_mm, rng.uniform(0, 2 * np.pi, 2), rng.uniform(-4, 4))

    def chart_mm(self, points_mm: Floats) -> Floats:
        """Flat coordinates (N, 2) that keep bearing and distance from the centre, equal through the wall."""
        feet_mm = points_mm - self.cavity.distance_mm(points_mm)[:, None] * self.cavity.normals(points_mm)
        offsets_mm = feet_mm - self.centre_mm
        return unit(offsets_mm @ self.axes[:2].T) * length(offsets_mm)[:, None]

    def on_cavity_mm(self, chart_mm: Floats) -> Floats:
        """The points (N, 3) of the ellipsoid that have these flat coordinates."""
        dips = np.linspace(0, np.pi / 2, 360)[:, None, None]
        directions = np.cos(dips) * (unit(chart_mm) @ self.axes[:2]) - np.sin(dips) * self.axes[2]
        arcs_mm = self.centre_mm + length(chart_mm)[:, None] * directions
        return arcs_mm[np.abs(self.cavity.distance_mm(arcs_mm)).argmin(axis=0), np.arange(len(chart_mm))]

    def extent(self, chart_mm: Floats) -> Floats:
        """The scar density that there would be without the channel."""
        scaled = chart_mm / self.radii_mm
        reach = length(scaled) / self._lobes(np.arctan2(scaled[:, 1], scaled[:, 0]))
        return self.present * smoothstep(reach, _RIM, _CORE)

    def channel_share(self, chart_mm: Floats) -> Floats:
        """1 on the channel's line, a half at its sides, 0 away from it."""
        aside_mm = np.abs(chart_mm[:, 1] - self._meander_mm(chart_mm[:, 0]))
        return smoothstep(aside_mm, _CHANNEL_HALF_WIDTH_MM + 1, _CHANNEL_HALF_WIDTH_MM - 1)

    def ridge_share(self, chart_mm: Floats) -> Floats:
        """As `channel_share`, for the channel and the decoy together."""
        decoy = smoothstep(np.abs(chart_mm[:, 0]), _DECOY_HALF_WIDTH_MM + 1, _DECOY_HALF_WIDTH_MM - 1)
        return np.maximum(self.channel_share(chart_mm), self.decoy * decoy * (chart_mm[:, 1] > 0))

    def channel_chart_mm(self) -> Floats:
        """The channel's line (N, 2), from entrance to exit, for as long as it crosses the dense core."""
        along_mm = np.arange(-1.2 * self.radii_mm[0], 1.2 * self.radii_mm[0])
        line_mm = np.column_stack([along_mm, self._meander_mm(along_mm)])
        return line_mm[self.extent(line_mm) > DENSE]

    def border_chart_mm(self, bearings: Floats) -> Floats:
        """Points (N, 2) halfway through the border zone. Bearing 0 is the exit, and pi the entrance."""
        reach = (_RIM + _CORE) / 2 * self._lobes(bearings)
        return reach[:, None] * np.column_stack([np.cos(bearings), np.sin(bearings)]) * self.radii_mm

    def _lobes(self, bearings: Floats) -> Floats:
        third, fifth = self.lobe_phases
        return 1 + 0.07 * np.sin(3 * bearings + third) + 0.04 * np.sin(5 * bearings + fifth)

    def _meander_mm(self, along_mm: Floats) -> Floats:
        return self.bend_mm * np.sin(1.2 * np.pi * along_mm / self.radii_mm[0])
