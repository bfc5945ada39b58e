"""The view of the polar plot of the map on show, in which a click chooses a point."""

from collections.abc import Callable

import numpy as np
from PIL import Image, ImageDraw

from EPStudyLib.records import Floats
from EPStudyLib.scene.composition.polar_nodes import PolarPicture
from EPStudyLib.ui.arrangements import BULLSEYE
from EPStudyLib.ui.picture_view import PictureView

_CROSS_PX = 9


class BullseyeView(PictureView):
    """Places are right and up on a plot of radius 1. `on_click` gets one."""

    def __init__(self, on_click: Callable[[Floats], None]) -> None:
        self.picture: PolarPicture | None = None
        self.marked: Floats = np.full(2, np.nan)
        self._fitted: Image.Image | None = None
        self._on_click = on_click
        super().__init__(BULLSEYE)
        self.heading.hide()  # The picture has its own.
        self.show(None)

    def show(self, picture: PolarPicture | None) -> None:
        if picture is None:
            self.picture, self.canvas.text = (
                None,
                "A bull's-eye needs a map on the left ventricle's segments.",
            )
        elif picture is not self.picture:
            self.picture, self._fitted = picture, None
            self.draw()

    def mark(self, place: Floats) -> None:
        """NaN removes the cross."""
        if not np.array_equal(place, self.marked, equal_nan=True):
            self.marked = place
            self.draw()

    def pixel_of(self, place: Floats) -> Floats:
        assert self.picture is not None
        zoom, corner_px = self._fit(self.picture)
        return corner_px + zoom * (self.picture.centre_px + self.picture.radius_px * place * (1, -1))

    def draw(self) -> None:
        if self.picture is None or min(self.size_px) <= 0:
            return
        if self._fitted is None or self._fitted.size != self.size_px:
            (zoom, corner_px), whole = self._fit(self.picture), Image.fromarray(self.picture.pixels)
            width, height = (max(round(zoom * side), 1) for side in whole.size)
            self._fitted = Image.new("RGB", self.size_px, "white")
            self._fitted.paste(whole.resize((width, height), Image.Resampling.LANCZOS), corner_px.tolist())
        marked = self._fitted.copy()
        if np.isfinite(at_px := self.pixel_of(self.marked)).all():
            for colour, width in (("white", 5), ("black", 3)):
                for arm_px in np.eye(2) * (_CROSS_PX + width / 2) * self.scale:
                    ends_px = [*(at_px - arm_px), *(at_px + arm_px)]
                    ImageDraw.Draw(marked).line(ends_px, colour, round(width * self.scale))
        self.paint(marked)

    def press(self, x_px: float, y_px: float) -> None:
        if self.picture is not None:
            centre_px = self.pixel_of(np.zeros(2))
            place = ((x_px, y_px) - centre_px) / (self.pixel_of(np.ones(2)) - centre_px)
            if np.hypot(*place) <= 1:
                self._on_click(place)

    def _fit(self, picture: PolarPicture) -> tuple[float, Floats]:
        """How much the picture is enlarged, and where its top left corner lies."""
        whole_px = np.array(picture.pixels.shape[1::-1])
        zoom = float(np.min(self.size_px / whole_px))
        return zoom, ((self.size_px - zoom * whole_px) // 2).astype(int)
