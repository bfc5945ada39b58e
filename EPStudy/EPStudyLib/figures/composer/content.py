"""What a composed figure shows, as plain data. Positions are in the scene's coordinates."""

from dataclasses import dataclass, field, replace

import numpy as np

from EPStudyLib.figures.colours import Colour
from EPStudyLib.figures.cuts import Cut
from EPStudyLib.records import Floats, Ints, Landmarks, Quantity, Surface, Volume
from EPStudyLib.records.traces import Traces

WHITE: Colour = (1.0, 1.0, 1.0)
BLACK: Colour = (0.11, 0.14, 0.19)


@dataclass(frozen=True)
class Style:
    """How a mark looks. `label` is its entry in the key.

    symbol: a matplotlib marker, for points. size_pt: a point's diameter; a line is a quarter as wide.
    arrows: heads show which way a line runs.
    A mark gets a contrasting rim. White and black cannot be taken for a value on the map.
    """

    label: str
    colour: Colour = WHITE
    symbol: str = "o"
    size_pt: float = 4.5
    arrows: bool = False

    def with_arrows(self) -> "Style":
        return replace(self, arrows=True)


@dataclass(frozen=True, eq=False)
class Mark:
    """Points (N, 1, D), line pieces (N, 2, D) or a shaded patch's triangles (N, 3, D), drawn over a map.

    D is 3 in space and 2 on a polar plot or on the page. A cut shows the outline of its `body`.
    A mark is moved onto the wall that is drawn, unless it `stays`: then only a wall that it lies on shows it.
    """

    style: Style
    corners: Floats
    names: tuple[str, ...] = ()
    body: Surface | None = None
    stays: bool = False


@dataclass(frozen=True, eq=False)
class Wall:
    """A surface with one map's values (V,). `segments` (V,) is 0 where it has no AHA segment.

    A `peeled` wall is drawn on one side of the long axis only, to show the walls within.
    """

    surface: Surface
    values: Floats
    segments: Ints | None = None
    peeled: bool = False


@dataclass(frozen=True, eq=False)
class Structure:
    """Anatomy round the map. The picture is framed to hold the `chamber`s; others may run out of it."""

    label: str
    surface: Surface
    colour: Colour
    solid: bool = False
    chamber: bool = False
    short_label: str = ""


@dataclass(frozen=True, eq=False)
class View:
    """Walls in 3D. The rows of `axes` (3, 3) are right, up and towards the viewer.

    Views that hold the very same `axes` share one camera, and so one centre.
    The rows of `patient_axes` are the patient's right, anterior and superior, if they are known.
    Of an activation map, only the times up to `until` are coloured.
    """

    title: str
    axes: Floats
    walls: tuple[Wall, ...]
    structures: tuple[Structure, ...] = ()
    marks: tuple[Mark, ...] = ()
    landmarks: Landmarks | None = None
    patient_axes: Floats | None = field(default_factory=lambda: np.eye(3))
    until: float = np.inf


@dataclass(frozen=True, eq=False)
class Polar:
    """Values (V,) at polar positions (V,), across triangles (F, 3). Its marks lie on a disc of radius 1."""

    title: str
    radius: Floats
    angle_deg: Floats
    triangles: Ints
    values: Floats
    marks: tuple[Mark, ...] = ()


@dataclass(frozen=True, eq=False)
class BySegment:
    """One value for each of the 17 segments, and the segments that hold an ablation site.

    `texts` are written in place of the values.
    """

    title: str
    values: Floats
    ablated: tuple[int, ...] = ()
    texts: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Slice:
    """A square of `cut`, `half_mm` to each side of its origin, through an image or else through `tissues`.

    `sides` name its top, left, bottom and right.
    """

    title: str
    cut: Cut
    half_mm: float
    sides: tuple[str, str, str, str]
    walls: tuple[Wall, ...]
    image: Volume | None = None
    tissues: Volume | None = None
    marks: tuple[Mark, ...] = ()


Panel = View | Polar | BySegment | Slice | Traces


@dataclass(frozen=True, eq=False)
class Block:
    """The panels of one map, under one heading. The quantity's limits are the ends of its scale."""

    heading: str
    quantity: Quantity
    panels: tuple[Panel, ...]

    @property
    def values(self) -> Floats:
        """All that its panels colour."""
        walls = [wall for p in self.panels if isinstance(p, View | Slice) for wall in p.walls]
        plots = [panel for panel in self.panels if isinstance(panel, Polar | BySegment)]
        return np.concatenate([np.empty(0), *(w.values for w in walls), *(p.values for p in plots)])


@dataclass(frozen=True, eq=False)
class Sheet:
    """A whole figure. `remarks` are printed at its foot; `methods` go only into its caption."""

    blocks: tuple[Block, ...]
    remarks: tuple[str, ...] = ()
    methods: tuple[str, ...] = ()


LESIONS = Style("Ablation site", size_pt=3.6)
MAPPING_POINTS = Style("Mapping point", BLACK, ".", 1.3)
