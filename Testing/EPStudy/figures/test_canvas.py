import matplotlib
import numpy as np
import pytest
from PIL import Image

from EPStudyLib.errors import InputError
from EPStudyLib.figures.canvas import figure_pixels, house_style, new_figure, plain, save_figure


@pytest.fixture
def figure():
    figure = new_figure(2, 1)
    with house_style():
        axes = figure.add_subplot(xticks=[], yticks=[])
        axes.plot([0, 1], color="red")
        axes.set_title(plain(r"$5 \x $6"))
    return figure


@pytest.mark.parametrize("suffix", [".png", ".svg"])
def test_saving_again_gives_the_same_bytes_and_leaves_no_trace(figure, tmp_path, suffix):
    style = dict(matplotlib.rcParams.copy().find_all("^(font|svg|axes)"))
    save_figure(figure, tmp_path / f"a{suffix}")
    save_figure(figure, tmp_path / f"b{suffix}", dpi=77)
    save_figure(figure, tmp_path / f"c{suffix}")
    assert (tmp_path / f"a{suffix}").read_bytes() == (tmp_path / f"c{suffix}").read_bytes()
    assert dict(matplotlib.rcParams.find_all("^(font|svg|axes)")) == style


@pytest.mark.parametrize("layout", ["constrained", "none"])
def test_files_have_the_figures_size(figure, tmp_path, layout):
    figure.set_layout_engine(layout)
    for name in ("a.png", "a.svg"):
        save_figure(figure, tmp_path / name, dpi=100)
    with Image.open(tmp_path / "a.png") as image:
        assert image.size == (200, 100)
        assert image.info["dpi"] == pytest.approx((100, 100), abs=0.01)
    assert 'width="144pt" height="72pt"' in (tmp_path / "a.svg").read_text("utf-8")


def test_dollars_stay_text(figure, tmp_path):
    save_figure(figure, tmp_path / "a.svg")
    assert r">$5 \x $6<" in (tmp_path / "a.svg").read_text("utf-8")


def test_pixels_are_rgb(figure):
    pixels = figure_pixels(figure)
    assert (pixels.shape, pixels.dtype) == ((150, 300, 3), np.uint8)
    assert (pixels == (255, 0, 0)).all(axis=-1).any()


def test_other_formats_are_refused(figure, tmp_path):
    with pytest.raises(InputError, match="PDF, SVG, TIFF or PNG"):
        save_figure(figure, tmp_path / "a.doc")
