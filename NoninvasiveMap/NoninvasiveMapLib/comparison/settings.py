"""The settings of a comparison with a catheter map."""

from dataclasses import dataclass

from EPStudyLib.settings import Settings, setting

NAME = "comparison"


@dataclass(frozen=True, kw_only=True)
class ComparisonSettings(Settings):
    annotation: str = setting(
        "centre-of-mass",
        "Catheter times",
        "From the electrograms, if the export has them, or as the mapping system annotated them.",
        choices=("centre-of-mass", "vendor"),
    )
    compared_within_mm: float = setting(
        10.0,
        "Compared within",
        "Wall farther than this from every catheter point is not compared.",
        unit="mm",
        limits=(1.0, 100.0),
    )
    farthest_point_mm: float = setting(
        15.0,
        "Farthest point",
        "Catheter points farther than this from the wall are left out.",
        unit="mm",
        limits=(0.5, 100.0),
    )
    catheter_cycle_ms: float = setting(
        0.0,
        "Cycle length",
        "As measured in the lab; 0 takes the time that the catheter's points span.",
        unit="ms",
        limits=(0.0, 3000.0),
        automatic=True,
    )
