"""How figures are drawn."""

from dataclasses import dataclass, replace

import numpy as np

from EPStudyLib.figures.composer.recipe import LONE_PANEL, MM_PER_INCH, Recipe
from EPStudyLib.settings import Settings, setting

_ROW_FONT_PT = 7.5  # Four panels still fit a row.
_WIDTH_LIMITS_MM = (60.0, 500.0)  # A polar plot's values need the first.


@dataclass(frozen=True, kw_only=True)
class FigureSettings(Settings):
    palette: str = setting(
        "clinical",
        "Colours",
        "Clinical rainbow, or a colour-blind-safe scale",
        choices=("clinical", "colourblind"),
    )
    dpi: int = setting(150, "Resolution", "Resolution of PNG figures", unit="dpi", limits=(50, 1200))
    figure_width_in: float = setting(
        5.0, "Figure width", "Width of a 3D view or a polar plot", unit="in", limits=(2, 20)
    )
    all_figures: bool = setting(
        False, "All figures", "Draw every map and plot for the folded part of the report, which takes longer"
    )

    def panel_recipe(self) -> Recipe:
        """For one view alone. Its type grows with it."""
        width_mm = float(np.clip(self.figure_width_in * MM_PER_INCH, *_WIDTH_LIMITS_MM))
        font_pt = float(np.clip(LONE_PANEL.font_pt * width_mm / LONE_PANEL.width_mm, 7, 20))
        return Recipe(palette=self.palette, dpi=self.dpi, width_mm=width_mm, font_pt=font_pt)

    def row_recipe(self) -> Recipe:
        """For a row of views, which is twice as wide."""
        panel = self.panel_recipe()
        return replace(panel, width_mm=min(2 * panel.width_mm, _WIDTH_LIMITS_MM[1]), font_pt=_ROW_FONT_PT)
