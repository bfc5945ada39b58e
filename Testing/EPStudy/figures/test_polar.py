import numpy as np
import pytest

from EPStudyLib.figures.canvas import figure_pixels, save_figure
from EPStudyLib.figures.colours import LESION_COLOUR, segment_colours
from EPStudyLib.figures.polar import continuous_plot, segment_plot
from EPStudyLib.figures.raster import plot_positions, polar_image
from EPStudyLib.geometry.aha import segments_of_polar
from EPStudyLib.records.quantity import AHA_SEGMENT, BIPOLAR
from Testing.support.pixels import GREEN, GREY, PURPLE, RED, shade_of


def disc(rings, spokes):
    """Radius, angle and triangles of a mesh that reaches just past the base."""
    radius, angle_deg = np.meshgrid(np.linspace(0, 1.1, rings), np.arange(spokes) * 360 / spokes)
    here = np.arange(radius.size).reshape(radius.shape)
    beside = np.roll(here, 1, axis=0)
    quads = np.stack([here[:, :-1], here[:, 1:], beside[:, 1:], beside[:, :-1]], axis=-1).reshape(-1, 4)
    return radius.ravel(), angle_deg.ravel(), np.vstack([quads[:, :3], quads[:, [0, 2, 3]]])


def colours_on(figure, radius, angle_deg):
    pixels = figure_pixels(figure)
    x, y = figure.axes[0].transData.transform(plot_positions(np.array(radius), np.array(angle_deg))).T
    return pixels[len(pixels) - 1 - y.astype(int), x.astype(int)]


def test_sectors_lie_where_the_geometry_puts_the_segments():
    radius = np.repeat([0.2, 0.4, 0.65, 0.9], [1, 4, 6, 6])
    angle_deg = np.r_[0, 30:360:90, 10:360:60, 10:360:60]  # Clear of the printed numbers.
    expected = segments_of_polar(radius, angle_deg)
    assert len(set(expected)) == 17
    found = colours_on(segment_plot(np.arange(1, 18), AHA_SEGMENT), radius, angle_deg)
    np.testing.assert_allclose(found, 255 * segment_colours()[expected - 1], atol=1)


def test_segment_plot_prints_values_and_shows_gaps_and_lesions(tmp_path):
    values = np.array([np.nan, 0.12, *[2.5] * 15])
    lesions = (np.array([0.62, 3.0, np.nan]), np.array([250.0, 310.0, 0.0]))
    figure = segment_plot(values, BIPOLAR, lesions=lesions, caption="costs $1 or $2")
    found = colours_on(figure, [0.9, 0.9, 0.9, 0.62, 1.0], [70, 130, 190, 250, 310])
    lesion = 255 * np.array(LESION_COLOUR)
    np.testing.assert_allclose(found, [GREY, RED, PURPLE, lesion, lesion], atol=1)
    save_figure(figure, tmp_path / "plot.svg")
    svg = (tmp_path / "plot.svg").read_text(encoding="utf-8")
    for text in ("0.12", "2.50", "mV", "costs $1 or $2", "Ablation sites (2)", "No data", "Anteroseptal"):
        assert f">{text}<" in svg


@pytest.mark.parametrize(("low", "high", "ends"), [(0.1, 1.5, ["≤ 0.5", "1.5"]), (0.5, 2, ["0.5", "≥ 1.5"])])
def test_the_scale_is_open_where_values_lie_beyond_it(low, high, ends):
    (bar,) = segment_plot(np.linspace(low, high, 17), BIPOLAR).axes[0].child_axes
    assert [bar.get_yticklabels()[end].get_text() for end in (0, -1)] == ends


def test_continuous_plot_is_upright_and_grey_where_missing():
    radius, angle_deg, triangles = disc(12, 36)
    values = np.select([angle_deg < 120, angle_deg < 180, angle_deg < 270], [0.1, 1.0, np.nan], 3.0)
    figure = continuous_plot(radius, angle_deg, triangles, values, BIPOLAR)
    found = colours_on(figure, [0.9] * 4, [80, 150, 220, 320])
    assert all(map(shade_of, found, [RED, GREEN, GREY, PURPLE]))


def test_a_map_with_no_values_is_all_grey():
    radius, angle_deg, triangles = disc(4, 12)
    figure = continuous_plot(radius, angle_deg, triangles, np.full(len(radius), np.nan), BIPOLAR)
    assert shade_of(colours_on(figure, [0.1, 0.6, 0.9], [10, 100, 200]), GREY).all()


def test_a_large_mesh_gives_a_small_svg(tmp_path):
    radius, angle_deg, triangles = disc(400, 500)
    points = (radius[::7], angle_deg[::7])
    save_figure(
        continuous_plot(radius, angle_deg, triangles, radius * 2, BIPOLAR, points=points), tmp_path / "a.svg"
    )
    assert (tmp_path / "a.svg").stat().st_size < 1_000_000


def test_a_linear_field_is_resampled_exactly():
    radius, angle_deg, triangles = disc(6, 24)
    values = plot_positions(radius, angle_deg) @ (2.0, -3.0)
    image = polar_image(radius, angle_deg, triangles, values, side_px=50, blend=True)
    x, y = np.meshgrid(*[np.linspace(-0.98, 0.98, 50)] * 2)
    inside = np.hypot(x, y) < 1
    np.testing.assert_allclose(image[inside], (2 * x - 3 * y)[inside], atol=1e-9)


def test_labels_are_never_blended():
    radius, angle_deg, triangles = disc(6, 24)
    labels = np.where(angle_deg < 180, 1.0, 9.0)
    image = polar_image(radius, angle_deg, triangles, labels, side_px=50, blend=False)
    assert set(image[np.isfinite(image)]) == {1, 9}


@pytest.mark.parametrize("radius", [[0.98, 0.99, 1.0], [0.1, np.nan, 0.2]])
def test_the_valve_lid_and_unplaced_vertices_paint_nothing(radius):
    corners = np.array(radius), np.array([0.0, 120, 240]), np.array([[0, 1, 2]])
    assert np.isnan(polar_image(*corners, np.ones(3), side_px=20, blend=True)).all()
