"""The roles and keys under which a study keeps its pace maps and beats."""

from typing import Any

from EPStudyLib.scene.store.schema import Key
from PacedMappingLib import quantities
from PacedMappingLib.vt.candidates import Candidate

PACE = quantities.PACE
POINTS = "pace.points"
SITES = "pace.sites"
COMPARISONS = "pace.comparisons"
TEMPLATE = "pace.template"
VT = "pace.vt"
NEXT_VT = "pace.next_vt"
FURTHER_VT = "pace.further_vt.{}"
FURTHER_VT_TIMES_MS = Key[list[float | None]]("pace.further_vt_times_ms", [])
CANDIDATE_MARKS = "pace.candidates"
VIEW = "pace.side_by_side.{}"
VT_TIME_MS = Key[float | None]("pace.vt_time_ms", None)
VT_ORIGIN = Key[str]("pace.vt_origin", "the VT that was given")
NEXT_VT_CHOICE = Key[dict[str, Any]]("pace.next_vt", {})
CANDIDATES = Key[list[Candidate]]("pace.candidates", [])
CHECKED = Key[bool]("pace.checked", False)
"""Whether the sites and the VT were analysed by a release that checks them for faults."""
SINUS_MAP = Key[str | None]("pace.sinus_map", None)
FOLLOWS_SINUS_MAP = Key[bool]("pace.follows_sinus_map", False)
"""Whether its voltage was taken from a study, whose edits it then follows."""
SUITED_INTERPOLATION = Key[dict[str, Any]]("pace.suited_interpolation", {})
SIDE_BY_SIDE = Key[dict[str, Any] | None]("pace.side_by_side", None)

# The panel's state
NEXT_SINUS_MAP = Key[str | None]("pace.next_sinus_map", None)
VT_SOURCE = Key[str | None]("pace.vt_source", None)
ZOOMED = Key[bool]("pace.zoomed", False)
ARRANGED = Key[Any]("pace.arranged", None)

RECORDING = "beats.recording"
BEATS = "beats.found"
BEAT_TABLE = "beats.table"
AGREEMENT_PAIRS = "agreement.pairs"
