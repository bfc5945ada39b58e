"""What a mapping system exports."""

from dataclasses import dataclass, field

import numpy as np

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.notices import Notices
from EPStudyLib.records.arrays import Floats, Ints
from EPStudyLib.records.recording import Recording
from EPStudyLib.records.surface import Surface


@dataclass(frozen=True, eq=False)
class Sites:
    """N places in RAS: mapping points or lesions.

    `ids` are unique. `values` holds (N,) arrays named with their unit, such as `bipolar_mv`,
    `unipolar_mv`, `activation_ms` (from the timing reference), `force_g` or `duration_s`.
    `tags` holds each site's labels, or is empty when there are none at all.
    """

    ids: tuple[str, ...] = ()
    positions_mm: Floats = field(default_factory=lambda: np.empty((0, 3)))
    values: dict[str, Floats] = field(default_factory=dict)
    tags: tuple[tuple[str, ...], ...] = ()

    def __len__(self) -> int:
        return len(self.ids)


@dataclass(frozen=True, eq=False)
class PointSignals:
    """The signals of N mapping points, as float32 with S samples. What was not recorded is NaN.

    reference_ms: (N,) the timing reference, from the first sample.
    window_ms: (N, 2) the window of interest, from the reference, both ends included.
    bipolar_mv, unipolar_mv: (N, S) the mapping channels, or None if there are none.
    ecg_mv: (E, 12, S) in the order of `STANDARD_LEADS`. Points taken on one beat share a row.
    ecg_rows: (N,) each point's row of `ecg_mv`, or -1.
    """

    rate_hz: float
    reference_ms: Floats
    window_ms: Floats
    bipolar_mv: Floats | None = None
    unipolar_mv: Floats | None = None
    ecg_mv: Floats | None = None
    ecg_rows: Ints | None = None


@dataclass(frozen=True, eq=False)
class ChamberMap:
    """One map. `surface` holds the visible triangles and the vendor's per-vertex values.

    `cutouts` are the triangles that the operator hid, such as valves. They close the surface.
    `labels` are the vendor's anatomical labels, such as "LSPV". `warnings` are about this map alone.
    """

    name: str
    surface: Surface
    points: Sites = field(default_factory=Sites)
    signals: PointSignals | None = None
    cutouts: Ints = field(default_factory=lambda: np.empty((0, 3), np.int64))
    labels: tuple[str, ...] = ()
    warnings: Notices = ()

    @property
    def closed_surface(self) -> Surface:
        return Surface(self.surface.vertices_mm, np.vstack([self.surface.triangles, self.cutouts]))

    @property
    def volume_ml(self) -> float:
        return abs(self.closed_surface.signed_volume_ml)


@dataclass(frozen=True, eq=False)
class MappingStudy:
    """All maps of one export, in one frame. It holds nothing that identifies the patient.

    `system` is "carto", "rhythmia", "ensite" or "" if unknown; `format` names the file layout.
    `templates` are arrhythmia or paced ECGs stored with the study, by name.
    """

    format: str
    maps: tuple[ChamberMap, ...]
    system: str = ""
    lesions: Sites = field(default_factory=Sites)
    templates: dict[str, Recording] = field(default_factory=dict)
    warnings: Notices = ()

    def map_named(self, name: str | None = None) -> ChamberMap:
        """The map of that name, or with no name the one that has most points."""
        if not self.maps:
            raise InputError("The export holds no map.", remedy="Export the study with its maps selected.")
        if name is None:
            return max(self.maps, key=lambda chamber: len(chamber.points))
        names = [chamber.name for chamber in self.maps]
        return self.maps[names.index(match_map_name(name, names))]


def match_map_name(wanted: str, names: list[str]) -> str:
    """The exact name, or the only one that differs from it in letter case alone."""
    if wanted in names:
        return wanted
    alike = [name for name in names if name.casefold() == wanted.casefold()]
    if len(alike) == 1:
        return alike[0]
    listing = ", ".join(map(repr, names))
    raise InputError(
        f"There is no map named {wanted!r}.",
        remedy=f"Give {{setting}} one of: {listing}.",
        setting=controls.MAP,
    )
