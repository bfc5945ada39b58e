"""How figures are drawn."""

from dataclasses import dataclass

from EPStudyLib.settings import Settings, setting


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
