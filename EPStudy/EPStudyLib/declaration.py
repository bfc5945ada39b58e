"""An analysis of a map's points, declared in one place. docs/architecture.md has a complete example.

The file that holds a declaration must not import `slicer`, since a child process imports it too.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, Generic, TypeVar

from EPStudyLib.progress import Progress
from EPStudyLib.records import Columns, PointSignals, Quantity, Sites
from EPStudyLib.settings import Settings

_Settings = TypeVar("_Settings", bound=Settings)
_Result = TypeVar("_Result")


def mapped(label: str, unit: str = "", **drawing: Any) -> Any:
    """A field of a result with one value for each point. `drawing` are further fields of `Quantity`."""
    return field(metadata={"mapped": {"label": label, "unit": unit, **drawing}})


def reported(label: str, unit: str = "") -> Any:
    """A field of a result that is one number, for `summary.json`, the page and the report."""
    return field(metadata={"reported": {"label": label, "unit": unit}})


@dataclass(frozen=True, kw_only=True)
class Declaration(Generic[_Settings, _Result]):
    """The slow `measure` sees no edit, so that after one only the quick `conclude` runs again.

    result: a dataclass of `mapped` and `reported` fields. A further field, `warnings`, may hold its notices.
    signals: the traces of `PointSignals` that `measure` gets, such as `bipolar_mv`.
    measure: a top-level function that gives arrays with one row for each point.
    values: the export's values that `conclude` needs, such as `activation_ms`.
    conclude: gets only the points that count, in the map's coordinates. Their `values` are those named above,
        as the user has edited them, and those measured.
    rests_on: the names of `records.findings` without which it is withheld. It always rests on its inputs.
    """

    settings: type[_Settings]
    result: type[_Result]
    conclude: Callable[[Sites, _Settings], _Result]
    measure: Callable[[PointSignals, _Settings, Progress], Columns] | None = None
    signals: tuple[str, ...] = ()
    values: tuple[str, ...] = ()
    rests_on: tuple[str, ...] = ()

    @property
    def maps(self) -> list[Quantity]:
        """The first stands for the analysis."""
        return self._described("mapped")

    @property
    def numbers(self) -> list[Quantity]:
        return self._described("reported")

    def _described(self, kind: str) -> list[Quantity]:
        own = fields(self.result)  # type: ignore[arg-type]
        return [Quantity(each.name, **each.metadata[kind]) for each in own if kind in each.metadata]
