"""The names under which a scene keeps things. They are its format: see docs/architecture.md.

A role names a node, and a `Key` a JSON value. Each module declares its own in its `scene` package.
"""

from copy import deepcopy
from typing import Any, Generic, Self, TypeVar, get_args

from EPStudyLib.records import ChamberChoice, Orientation, Quantity
from EPStudyLib.records.edits import Edits
from EPStudyLib.records.findings import Findings

FORMAT_VERSION = 3
VERSION_ATTRIBUTE = "EPMapping.FormatVersion"
KIND_ATTRIBUTE = "EPMapping.Kind"
ATTACHED_ATTRIBUTE = "EPMapping.AttachedToMap"

_Value = TypeVar("_Value")


class Key(str, Generic[_Value]):
    """The name of a small value, with what its absence means. It is read back as the type in the brackets."""

    _default: _Value

    def __new__(cls, name: str, default: _Value) -> Self:
        key = super().__new__(cls, name)
        key._default = default
        return key

    @property
    def default(self) -> _Value:
        return deepcopy(self._default)

    @property
    def kind(self) -> Any:
        return get_args(vars(self).get("__orig_class__", Key[Any]))[0]

    def of(self, member: object) -> "Key[_Value]":
        """One of a family of keys, whose name holds `{}`."""
        return Key[self.kind](self.format(member), self._default)  # type: ignore[name-defined]


PARENT = "parent"
HEART = "heart.folder"

# The heart's
ANATOMY = "anatomy"
IMAGE = "image"
LANDMARKS = "landmarks"
WALL_SEGMENTS = "segments"
SURFACE = "surface.{}"
SCAR = "scar"
SCAR_FIT = Key[dict[str, Any]]("scar.fit", {})
SURFACE_NAMES = Key[list[str]]("surfaces", [])
READING = Key[dict[str, Any]]("anatomy.reading", {})
ORIENTATION = Key[Orientation | None]("anatomy.orientation", None)
LANDMARKS_AS_SET = Key[dict[str, Any]]("landmarks", {})

# The export's
FUSION = "fusion"
WARP = "fusion.warp"
LESIONS = "lesions"
LESION_MARKUPS = "lesions.markups"
FINGERPRINT = Key[str]("fingerprint", "")
JUDGED_FUSION = Key[Any]("fusion.judged", None)
"""The matrix that the results of the export's maps were last made with."""
PAIRED_MM = Key[Any]("paired_mm", None)
NUDGED_TURN = Key[Any]("fusion.nudged_turn", None)
REFITS = Key[bool]("fusion.refits", False)
"""Whether a nudge of the map starts a new fit."""
REFLECTS = Key[bool]("fusion.reflects", False)
TEMPLATE = "template.{}"
TEMPLATE_NAMES = Key[list[str]]("templates", [])
OTHER_MAP = "other_map.{}"
OTHER_MAP_NAMES = Key[list[str]]("other_maps", [])
"""The maps that were not loaded at first. Each has its surface kept until it is."""

# A study's
MAP = "map"
CT = "ct"
BORDERS = "{}.borders"
CUTOUTS = "cutouts"
POINTS = "points"
POINT_DOTS = "points.dots"
ANALYSIS_POINTS = "{}.points"
SIGNALS = "signals"
TRACES = "signals.{}"
"""Each large array of the signals. Format 1 kept them with the rest."""
SAMPLES = "samples.{}"
POINT_TABLE = "points.table"
SEGMENT_TABLE = "segments.table"
POLAR_SEGMENTS = "polar.segments"
POLAR_CONTINUOUS = "polar.continuous"
MARKER = "marker"
LESION_COLOURS = "lesions.colours"
OUTLINE = "map.outline"
OVERLAY_LINES = "overlay.lines"
WALL_BY_SEGMENT = "wall.segments"
CHANNELS = Key[list[list[list[float]]]]("wall.channels", [])
TARGET = "target"
TARGET_AS_MADE = Key[dict[str, Any]]("target.as_made", {})
OUTLINED = Key[str]("outlined", "")
SOURCE = Key[dict[str, str]]("export", {})
CHAMBER = Key[ChamberChoice]("chamber", ChamberChoice())
ACCEPTED = Key[list[str]]("accepted", [])
"""The texts of the notices that the user accepted."""
EDITS = Key[Edits]("edits", Edits())
POINT_QUALITY = "points.quality"
EDITED_POINTS = "points.edited"
SELECTED = Key[Any]("selected_point", None)
"""The index of the point that every view, table and module shows."""
SYNTHETIC = Key[bool]("synthetic", False)
LAYERS = Key[dict[str, str]]("layers", {})
SHOWN = Key[Any]("shown", (None, None))
SHOWS_CONTINUOUS = Key[bool]("polar_continuous", False)
MAP_BOUNDS_MM = Key[Any]("map_bounds_mm", None)
QUANTITIES = Key[dict[str, Quantity]]("quantities", {})
CHOSEN_LIMITS = Key[dict[str, tuple[float, float] | None]]("chosen_limits", {})
FINDINGS = Key[dict[str, Findings]]("findings", {})
REVISIONS = Key[dict[str, int]]("revisions", {})
IS_AS_SAVED = Key[bool]("as_saved", False)
"""Whether an earlier release made its results, and nothing has changed since."""
SETTINGS = Key[dict[str, Any]]("settings.{}", {})
VENDOR_MAPS = Key[list[str]]("vendor_maps", [])
POINT_MAPS = Key[list[str]]("point_maps", [])
SD_MAPS = Key[dict[str, str]]("sd_maps", {})
SAMPLE_NAMES = Key[list[str]]("samples", [])

OF_THE_HEART = frozenset(
    {ANATOMY, IMAGE, LANDMARKS, WALL_SEGMENTS, READING, ORIENTATION, SETTINGS.of("WallSettings")}
)
OF_THE_EXPORT = frozenset(
    {FUSION, WARP, LESIONS, LESION_MARKUPS, JUDGED_FUSION, REFLECTS}
    | {PAIRED_MM, NUDGED_TURN, REFITS, SETTINGS.of("FusionSettings")}
)
"""A study finds these two groups through its patient and its export."""
