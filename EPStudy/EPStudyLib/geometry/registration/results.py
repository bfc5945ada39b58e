"""The settings and the results of fusion."""

from dataclasses import dataclass

from EPStudyLib.notices import Notice, Notices
from EPStudyLib.records import ChamberChoice, Floats, Placement, Volume
from EPStudyLib.settings import Settings, setting


@dataclass(frozen=True, kw_only=True)
class FusionSettings(Settings):
    frame_tolerance_deg: float = setting(
        10.0,
        "Frame tolerance",
        "Usual rotation, about each axis, between the patient's position in the CT and during mapping.",
        unit="degrees",
        limits=(1.0, 180.0),
    )
    landmark_error_mm: float = setting(
        3.0,
        "Landmark error",
        "Usual error of a pair of landmarks along each axis. Lower it to follow them more closely.",
        unit="mm",
        limits=(0.01, 20.0),
    )
    poor_fit_mm: float = setting(
        4.0,
        "Poor fit",
        "Warn if a quarter of the map lies farther than this from the wall of its chamber.",
        unit="mm",
        limits=(0.5, 50.0),
    )
    warp: bool = setting(
        False, "Warp", "After the rigid fit, undo the map's difference in size and its smooth distortion."
    )


@dataclass(frozen=True, eq=False)
class Registration:
    """`matrix` (4, 4) takes map RAS to CT RAS, after the `warp` if there is one.

    `residual_mm` (V,) is each map vertex's distance to its chamber's surface, NaN if it is unused.
    `coverage` is the fraction of that surface, valves apart, within 5 mm of the map.
    Both are of the rigid fit, since a warp makes any fit look close.
    `uncertainty_mm` bounds the mean error of the map's points on the wall in 90 % of cases. Residuals cannot
    show that error, since it runs along the wall.
    `cost` is the negative log-likelihood that `register` made least.
    """

    matrix: Floats
    residual_mm: Floats
    median_residual_mm: float
    rotation_deg: float
    coverage: float
    uncertainty_mm: float
    warnings: Notices
    cost: float = 0.0
    warp: Volume | None = None

    @property
    def placement(self) -> Placement:
        return Placement(self.matrix, self.warp)


@dataclass(frozen=True, eq=False)
class FusedMap:
    """One map of a joint fusion. `fault` says why its fit is wrong or unsettled, if it is."""

    choice: ChamberChoice
    registration: Registration
    fault: Notice | None
