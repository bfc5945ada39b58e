"""The roles and keys under which a study keeps an ECG image, and a comparison with a catheter map."""

from typing import Any

from EPStudyLib.scene.store.schema import Key

HEART = "ecgi.heart"
TORSO = "ecgi.torso"
ELECTRODES = "ecgi.electrodes"
SIGNALS = "ecgi.signals"
AVERAGE = "ecgi.average"
BEATS = "ecgi.beats"
BEAT_TABLE = "ecgi.beats.table"
SINGLES = "ecgi.singles"
RESULT = "ecgi.result"
MAPS = "ecgi.maps"
ORIGIN = "ecgi.origin"
CURVE = "ecgi.curve"
MOVIE = "ecgi.movie"
SEQUENCE = "ecgi.sequence"
BROWSER = "ecgi.browser"
CHOICES = Key[dict[str, Any]]("ecgi.choices", {"template_ms": None, "window_ms": None})
DRAFT_CHOICES = Key[dict[str, Any] | None]("ecgi.draft_choices", None)
CHOSEN_BEAT = Key[int | None]("ecgi.chosen_beat", None)

COMPARED_FUSION = Key[Any]("comparison.matrix", None)
COMPARED_SOURCE = Key[int | None]("comparison.source", None)
COMPARED_EDITS = Key[list[Any]]("comparison.edits", [])
COMPARED_MAPS = "comparison.maps"
