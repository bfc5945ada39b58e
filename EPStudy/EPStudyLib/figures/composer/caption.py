"""A draft of a figure's caption."""

from EPStudyLib.figures.colours import colour_limits
from EPStudyLib.figures.composer.content import LESIONS, Block, BySegment, Panel, Polar, Sheet, Slice, View
from EPStudyLib.figures.composer.layout import panel_letters

# The colours at the alarming end and at the other.
_ENDS = {"clinical": ("red", "purple"), "colourblind": ("yellow", "dark purple")}
_YES = {"clinical": "red", "colourblind": "brown"}


def draft_caption(sheet: Sheet, palette: str) -> str:
    panels = [panel for block in sheet.blocks for panel in block.panels]
    letters = dict(zip(panels, panel_letters(), strict=False)) if len(panels) > 1 else {}
    sentences = []
    for block in sheet.blocks:
        shown = (f"({letters[p]}) {_described(p)}" if letters else _described(p) for p in block.panels)
        sentences += [f"{block.heading}: {'; '.join(shown)}.", _scale(block, palette), block.quantity.note]
    views = [panel for panel in panels if isinstance(panel, View)]
    for solid, words in ((False, "Translucent"), (True, "Solid")):
        labels = dict.fromkeys(s.label for view in views for s in view.structures if s.solid == solid)
        sentences.append(f"{words}: {', '.join(labels)}." if labels else "")
    styles = dict.fromkeys(mark.style for p in panels if isinstance(p, View | Polar) for mark in p.marks)
    others = [style.label for style in styles if style != LESIONS and style.label]
    has_polar = any(isinstance(panel, Polar | BySegment) for panel in panels)
    has_compass = any(view.patient_axes is not None for view in views)
    sentences += [
        "White dots are ablation sites, projected onto the wall." if LESIONS in styles else "",
        f"Also marked: {'; '.join(others)}." if others else "",
        "Grey means no data.",
        "Polar plots show the 17 AHA segments from the apex." if has_polar else "",
        "A, P, S, I, L, R: anterior, posterior, superior, inferior, left, right." if has_compass else "",
        *sheet.methods,
        *sheet.remarks,
    ]
    return " ".join(sentence.rstrip(".") + "." for sentence in sentences if sentence)


def _described(panel: Panel) -> str:
    if isinstance(panel, Slice):
        return f"{panel.title}, with the map's colours along the mapped surface"
    is_named = isinstance(panel, View) and not panel.title.startswith("Facing")
    return f"{panel.title} view" if is_named else panel.title


def _scale(block: Block, palette: str) -> str:
    quantity = block.quantity
    if quantity.scale == "segments":
        return ""
    if quantity.scale == "yes_no":
        return f"It is {_YES[palette]} where present and pale blue elsewhere."
    low, high = (f"{limit:g} {quantity.unit}".strip() for limit in colour_limits(quantity, block.values))
    bands = f", in bands of {quantity.step:g} {quantity.unit}".rstrip() if quantity.step else ""
    if quantity.scale == "cyclic":
        return f"Colours run once round the cycle from {low} to {high}{bands}."
    first, last = _ENDS[palette][:: 1 if quantity.scale == "low_is_red" else -1]
    return f"Colours run from {first} ({low} or less) to {last} ({high} or more){bands}."
