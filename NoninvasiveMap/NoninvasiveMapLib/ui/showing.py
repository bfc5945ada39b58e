"""What the sections share in showing a result."""

from typing import Any

import numpy as np
import qt

from EPStudyLib.notices import by_severity
from EPStudyLib.records import Floats
from EPStudyLib.scene.study import Study
from NoninvasiveMapLib.inference.plots import LEAD_ROWS, SIMULATED_COLOUR, lead_titles
from NoninvasiveMapLib.model.ecg import RATE_HZ

_CELL_PX = (100, 84)
_TEXT_PX = 14
_BLACK, _GREY = (0.1, 0.1, 0.1), (0.85, 0.85, 0.85)


def attention(study: Study, *sources: str) -> str:
    """The faults and doubts of some analyses, a line for each."""
    return "\n".join(own.for_panel() for own in by_severity(study.notices(*sources)) if own.needs_attention)


def draw_leads(
    label: Any, simulated_mv: Floats, measured_mv: Floats | None = None, correlations: Floats | None = None
) -> None:
    """Paint leads (12, samples) on one scale. Matplotlib would be too slow to follow clicks."""
    (width, height), titles = _CELL_PX, lead_titles(correlations)
    traces = [
        (mv, c) for mv, c in ((measured_mv, _BLACK), (simulated_mv, SIMULATED_COLOUR)) if mv is not None
    ]
    peak_mv = max(max(np.nanmax(np.abs(leads_mv)) for leads_mv, _ in traces), 0.01)
    picture = qt.QPixmap(width * len(titles) // LEAD_ROWS, height * LEAD_ROWS + _TEXT_PX + 4)
    picture.fill(qt.QColor(255, 255, 255))
    painter = qt.QPainter(picture)
    painter.setRenderHint(qt.QPainter.Antialiasing)
    for lead, title in enumerate(titles):
        left, top = width * (lead // LEAD_ROWS) + 4, height * (lead % LEAD_ROWS)
        x = np.linspace(left, left + width - 8, simulated_mv.shape[1])
        zero, reach = top + (height + _TEXT_PX) / 2, (height - _TEXT_PX) / 2
        _draw_line(painter, x[[0, -1]], np.full(2, zero), _GREY)
        for leads_mv, colour in traces:
            _draw_line(painter, x, zero - reach * leads_mv[lead] / peak_mv, colour)
        _draw_text(painter, left, top + _TEXT_PX, title)
    scale = f"Each is {1000 * simulated_mv.shape[1] / RATE_HZ:.0f} ms by ±{peak_mv:.1f} mV."
    key = "" if measured_mv is None else " Black: measured. Orange: simulated."
    _draw_text(painter, 4, height * LEAD_ROWS + _TEXT_PX, scale + key)
    painter.end()
    label.setPixmap(picture)


def _draw_line(painter: Any, x: Floats, y: Floats, colour: tuple[float, float, float]) -> None:
    if not np.isfinite(y).all():
        return
    path, (first, *rest) = qt.QPainterPath(), np.column_stack([x, y]).tolist()
    path.moveTo(*first)
    for point in rest:
        path.lineTo(*point)
    painter.setPen(_pen(colour))
    painter.drawPath(path)


def _draw_text(painter: Any, x: int, y: int, text: str) -> None:
    font = qt.QFont()
    font.setPixelSize(_TEXT_PX - 3)
    painter.setFont(font)
    painter.setPen(_pen(_BLACK))
    painter.drawText(qt.QPoint(x, y), text)


def _pen(colour: tuple[float, float, float]) -> Any:
    pen = qt.QPen()
    pen.setColor(qt.QColor.fromRgbF(*colour))
    pen.setWidthF(1.3)
    return pen
