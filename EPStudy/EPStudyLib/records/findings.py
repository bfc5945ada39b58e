"""What an analysis reports about itself, and the gate that withholds what a fault reaches."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from EPStudyLib.notices import Notice, Notices

ON_CT = "on_ct"
"""Whatever takes a catheter map's place in the image for granted."""
SEGMENTS = "aha_segments"
"""Whatever names a segment or a wall of the LV."""
CUTOFFS = "cutoffs"
"""Whatever judges a value by the limits of one chamber."""
SINUS = "sinus_findings"
"""Whatever holds only for the heart's own rhythm."""
SIGNALS = "point_signals"
"""Whatever is measured in the points' signals, and so takes their rate and windows for granted."""

_RESTS_ON = {SEGMENTS: (ON_CT,)}


@dataclass(frozen=True)
class Findings:
    """Headline results, every setting and the notices, in a form that JSON can hold.

    A fault withholds by name: one of the five above, an analysis, a map, a column, or a key of a summary.

    rests_on: the names without which this whole analysis is withheld too.
    maps: the names of the maps and point columns that go with it then.
    made_from: the revisions of its inputs. `logic.refresh` keeps them.
    """

    summary: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    warnings: Notices = ()
    rests_on: tuple[str, ...] = ()
    maps: tuple[str, ...] = ()
    made_from: dict[str, Any] = field(default_factory=dict)


def withheld_by(notices: Iterable[Notice], findings: Mapping[str, Findings]) -> dict[str, Notice]:
    """Every name that a fault reaches, directly or through what rests on it, with that fault."""
    rests_on: list[tuple[str, tuple[str, ...]]] = list(_RESTS_ON.items())
    for analysis, found in findings.items():
        rests_on += [(analysis, found.rests_on), *((name, (analysis,)) for name in found.maps)]
    reached: dict[str, Notice] = {}
    pending = [(name, notice) for notice in notices for name in notice.withholds]
    while pending:
        name, cause = pending.pop(0)
        if name not in reached:
            reached[name] = cause
            pending += [(dependent, cause) for dependent, bases in rests_on if name in bases]
    return reached | {f"sd_{name}": cause for name, cause in reached.items()}


def blanked(summary: Mapping[str, Any], withheld: Mapping[str, Notice]) -> dict[str, Any]:
    """With None for each withheld key, at any depth."""
    return {
        key: None if key in withheld else blanked(value, withheld) if isinstance(value, dict) else value
        for key, value in summary.items()
    }
