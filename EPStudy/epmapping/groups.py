"""Several patients, by group."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from EPStudyLib.figures.composer.layout import compose
from EPStudyLib.figures.composer.recipe import Recipe
from EPStudyLib.figures.groups import group_sheet
from EPStudyLib.io.tables import read_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


def plot_groups(
    table: "DataFrame | Path | str", show: str | Sequence[str], by: str = "", **recipe: Any
) -> "Figure":
    """The mean bull's-eye of some columns, for each group of patients.

    Args:
        table: A row for each patient and segment, such as the `segments.csv` of `epmap batch` or `cohort`.
        show: The columns to draw, such as `scar_percent`.
        by: The column that names each row's group. By default, all are one group.
        **recipe: Other settings of `epmap figure`, such as `palette`, `limits` or `width_mm`.
    """
    if isinstance(table, Path | str):
        columns = read_table(Path(table)).columns()
    else:
        rows = table if "segment" in table else table.reset_index()
        numbers = rows.select_dtypes(["number", "bool"]).astype(float)
        texts = rows.astype("string").fillna("")
        columns = {str(n): numbers[n].to_numpy() if n in numbers else texts[n].to_numpy(str) for n in rows}
    chosen = Recipe().changed(show=show, **recipe)
    return compose(group_sheet(columns, chosen, by), chosen)
