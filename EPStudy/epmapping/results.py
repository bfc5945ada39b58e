"""What an analysis gives: numbers, tables and plots."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from EPStudyLib.errors import InputError
from EPStudyLib.figures.composer.layout import compose
from EPStudyLib.figures.composer.recipe import Recipe
from EPStudyLib.logic import StudyLogic
from EPStudyLib.notices import Notice
from EPStudyLib.records import Columns
from EPStudyLib.scene.analyses import analyses_of
from EPStudyLib.scene.composition import sheet_of
from EPStudyLib.scene.composition.subjects import main_maps
from EPStudyLib.scene.results import study_notices, summarise
from EPStudyLib.scene.results.remarks import why_no_segments
from EPStudyLib.scene.study import Study
from EPStudyLib.scene.tables import point_table, segment_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Result:
    """A view of one analysis. It follows later changes, such as corrections or moved landmarks.

    Attributes:
        study: The `Study` that holds it, for use with the logic classes.
        quantity: The name of the map that the plots show unless they are given another.
    """

    def __init__(self, study: Study, analysis: str, quantity: str = "") -> None:
        self.study, self.quantity, self._analysis = study, quantity, analysis

    def __repr__(self) -> str:
        lines = [
            line
            for own in analyses_of(self.study)
            if own.name == self._analysis
            for line in own.headlines(self.study)
        ]
        if cause := self.study.withheld(self._analysis):
            lines = [f"Withheld. {cause.for_notebook()}"]
        return " ".join([f"<{self._analysis} of {self.study.name!r}>", *lines])

    @property
    def summary(self) -> dict[str, Any]:
        """All the study's numbers, as in `summary.json`."""
        return summarise(self.study)

    @property
    def warnings(self) -> list[str]:
        """The texts of `notices`."""
        return [notice.for_notebook() for notice in self.notices]

    @property
    def notices(self) -> list[Notice]:
        """Faults, doubts and notes, in that order. Each is a text with a `code` and a `severity`."""
        return study_notices(self.study)

    def accept(self, *codes: str) -> None:
        """Let the results stand despite doubts that you have checked.

        Args:
            *codes: The codes of some of `notices`.
        """
        offered = sorted({notice.code for notice in self.notices if notice.can_be_accepted})
        if unknown := [code for code in codes if code not in offered]:
            remedy = f"Those that can be accepted are: {', '.join(offered) or 'none'}."
            raise InputError(f"There is no doubt {unknown[0]!r}.", remedy=remedy)
        StudyLogic(self.study.scene).accept(self.study, *codes)

    def by_segment(self) -> "DataFrame":
        """A row for each of the 17 AHA segments, indexed by its number."""
        if not (columns := segment_table(self.study)):
            raise InputError(why_no_segments(self.study))
        return table(columns).set_index("segment")

    def by_point(self) -> "DataFrame":
        """A row for each mapping point, in the export's order. Positions are RAS, in mm."""
        return table(point_table(self.study))

    def plot(self, quantity: str = "", views: str | Sequence[str] = "auto", **recipe: Any) -> "Figure":
        """A map in 3D, among the heart's other structures.

        Args:
            quantity: The map's name, such as `bipolar_mv`.
            views: Such as `PA`, `scar`, `segment:5` or `short-axis`; see `epmap figure --help`.
            **recipe: Other settings of `epmap figure`, such as `palette` or `width_mm`.
        """
        chosen = Recipe().changed(show=quantity or self.quantity, views=views, **recipe)
        return compose(sheet_of(self.study, chosen), chosen)

    def plot_polar(self, quantity: str = "", *, by_segment: bool = False) -> "Figure":
        """A bull's-eye plot of the LV.

        Args:
            quantity: The map's name.
            by_segment: Show each segment's mean, and not the continuous map.
        """
        return self.plot(quantity, "segments" if by_segment else "polar", width_mm=100.0)

    def plot_trace(self, point: int | str | None = None) -> "Figure":
        """The signals behind the map.

        Args:
            point: A row of `by_point`, or a point's id as text. By default, the most telling signals.
        """
        if point is not None and not isinstance(point, str):
            point = self.study.points().ids[point]
        quantity = self.quantity or next(iter(main_maps(self.study)), "")
        return self.plot(quantity, "trace" if point is None else f"trace:{point}", width_mm=100.0)


def table(columns: Columns) -> "DataFrame":
    from pandas import DataFrame

    return DataFrame(columns)


def warn_of(*studies: Study) -> None:
    """A script has no panel, so what needs attention is raised as Python warnings, each once."""
    for study in studies:
        told: set[str] = study.cached("warned", None, set)
        for notice in study_notices(study):
            if notice.needs_attention and not notice.accepted and notice not in told:
                told.add(notice)
                warnings.warn(f"{notice.for_notebook()} ({notice.code})", stacklevel=4)


def finished(study: Study, analysis: str, quantity: str = "") -> Result:
    warn_of(study)
    return Result(study, analysis, quantity)
