"""What a catheter map is a map of."""

from dataclasses import dataclass
from typing import Literal, get_args

Chamber = Literal["lv", "rv", "epicardium", "la", "ra", "aorta"]
"""Each is also the name of the heart's surface that such a map is fused with."""

CHAMBERS: tuple[Chamber, ...] = get_args(Chamber)
CHAMBER_TITLES: dict[Chamber, str] = {
    "lv": "left ventricle",
    "rv": "right ventricle",
    "epicardium": "epicardium",
    "la": "left atrium",
    "ra": "right atrium",
    "aorta": "aortic root",
}


@dataclass(frozen=True)
class ChamberChoice:
    """A map's chamber, what it was told from, and how sure that is, from 0 to 1.

    The chamber is None if the evidence does not settle it. The default is for a study that has no catheter
    map, whose segments are the LV's.
    """

    chamber: Chamber | None = "lv"
    basis: Literal["given", "name", "labels", "file", "fit", "shape", "unknown", "assumed"] = "assumed"
    confidence: float = 0.0

    @property
    def title(self) -> str:
        return CHAMBER_TITLES[self.chamber] if self.chamber else "unknown chamber"

    @property
    def is_stated(self) -> bool:
        """Whether somebody has said what the map is of. A fit may dispute that, but does not change it."""
        return self.basis in ("given", "name", "labels", "file")

    @property
    def has_segments(self) -> bool:
        return self.chamber in ("lv", "epicardium")

    @property
    def is_atrial(self) -> bool:
        return self.chamber in ("la", "ra")


UNKNOWN_CHAMBER = ChamberChoice(None, "unknown")
