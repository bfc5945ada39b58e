import numpy as np
import pytest
from scipy.spatial import Delaunay

from EPStudyLib.figures.canvas import figure_pixels, save_figure
from EPStudyLib.figures.colours import segment_colours
from EPStudyLib.figures.composer.content import Block, Polar, Sheet
from EPStudyLib.figures.composer.discs import plot_positions, polar_field
from EPStudyLib.figures.composer.layout import compose
from EPStudyLib.figures.composer.recipe import LONE_PANEL
from EPStudyLib.figures.polar import segment_plot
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


def continuous_plot(radius, angle_deg, triangles, values, quantity):
    panel = Polar("", radius, angle_deg, triangles, values)
    return compose(Sheet((Block("", quantity, (panel,)),)), LONE_PANEL)


def colours_on(figure, radius, angle_deg):
    pixels = figure_pixels(figure)
    axes = figure.axes[0]
    sectors = next(own for own in axes.collections if len(own.get_paths()) == 17)
    corners = np.vstack([path.vertices for path in sectors.get_paths()])
    centre, half = (corners.max(axis=0) + corners.min(axis=0)) / 2, np.ptp(corners, axis=0) / (2, -2)
    x, y = axes.transData.transform(centre + half * plot_positions(np.array(radius), np.array(angle_deg))).T
    return pixels[len(pixels) - 1 - y.astype(int), x.astype(int)]


def test_sectors_lie_where_the_geometry_puts_the_segments():
    radius = np.repeat([0.2, 0.4, 0.65, 0.9], [1, 4, 6, 6])
    angle_deg = np.r_[0, 30:360:90, 10:360:60, 10:360:60]  # Clear of the printed numbers.
    expected = segments_of_polar(radius, angle_deg)
    assert len(set(expected)) == 17
    found = colours_on(segment_plot(np.arange(1, 18), AHA_SEGMENT), radius, angle_deg)
    np.testing.assert_allclose(found, 255 * segment_colours()[expected - 1], atol=1)


def test_segment_plot_prints_values_and_shows_gaps(tmp_path):
    figure = segment_plot(np.array([np.nan, 0.12, *[2.5] * 15]), BIPOLAR, caption="costs $1 or $2")
    np.testing.assert_allclose(colours_on(figure, [0.9] * 3, [70, 130, 190]), [GREY, RED, PURPLE], atol=1)
    save_figure(figure, tmp_path / "plot.svg")
    svg = (tmp_path / "plot.svg").read_text(encoding="utf-8")
    for text in ("0.12", "2.50", "mV", "costs $1 or $2", "No data", "Septal"):
        assert f">{text}<" in svg


@pytest.mark.parametrize(("low", "high", "end"), [(0.1, 1.5, "≤ 0.5"), (0.5, 2, "≥ 1.5")])
def test_the_scale_is_open_where_values_lie_beyond_it(low, high, end):
    texts = [text.get_text() for text in segment_plot(np.linspace(low, high, 17), BIPOLAR).axes[0].texts]
    assert [text for text in texts if text[:1] in ("≤", "≥")] == [end]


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
    save_figure(continuous_plot(radius, angle_deg, triangles, radius * 2, BIPOLAR), tmp_path / "a.svg")
    assert (tmp_path / "a.svg").stat().st_size < 1_000_000


def test_a_linear_field_is_resampled_exactly():
    radius, angle_deg, triangles = disc(6, 24)
    values = plot_positions(radius, angle_deg) @ (2.0, -3.0)
    image = polar_field(Polar("", radius, angle_deg, triangles, values), BIPOLAR, 50)
    x, y = np.meshgrid(*[np.linspace(-0.98, 0.98, 50)] * 2)
    inside = np.hypot(x, y) < 1
    np.testing.assert_allclose(image[inside], (2 * x + 3 * y)[inside], atol=1e-5)


@pytest.mark.parametrize("radius", [[0.98, 0.99, 1.0], [0.1, np.nan, 0.2]])
def test_the_valve_lid_and_unplaced_vertices_paint_nothing(radius):
    corners = np.array(radius), np.array([0.0, 120, 240]), np.array([[0, 1, 2]])
    assert np.isnan(polar_field(Polar("", *corners, np.ones(3)), BIPOLAR, 20)).all()


def test_the_edge_of_an_unimaged_septum_has_no_teeth():
    places = np.random.default_rng(0).uniform(-1.2, 1.2, (2500, 2))
    triangles = Delaunay(places).simplices
    triangles = triangles[(places[triangles, 0] > -0.3).all(axis=1)]
    radius, angle_deg = np.hypot(*places.T), np.degrees(np.arctan2(places[:, 1], places[:, 0])) % 360
    field = polar_field(Polar("", radius, angle_deg, triangles, np.ones(len(places))), BIPOLAR, 400)
    edge_px = np.isfinite(field[60:340]).argmax(axis=1)
    assert np.abs(np.diff(edge_px)).max() <= 1
    assert edge_px.min() >= 140 and edge_px.max() < 160  # The wall starts at 140.
