import numpy as np
import pytest

from EPStudyLib.geometry.transfer import carry_values
from EPStudyLib.records import Surface
from Testing.support.sheets import folded, part, sheet


def lifted(surface, height_mm):
    return Surface(surface.vertices_mm + np.array([0, 0, height_mm]), surface.triangles)


@pytest.mark.parametrize("steps_mm", [(5, 1), (1, 5)])
def test_a_linear_field_is_carried_exactly_both_ways(steps_mm):
    source, target = sheet(20, steps_mm[0]), lifted(sheet(20, steps_mm[1]), 3)
    carried = carry_values(source, target, {"x": source.vertices_mm[:, 0], "xy": source.vertices_mm[:, :2]})
    np.testing.assert_allclose(carried["x"], target.vertices_mm[:, 0], atol=1e-9)
    np.testing.assert_allclose(carried["xy"], target.vertices_mm[:, :2], atol=1e-9)


def test_the_rim_is_not_smeared_outwards_or_into_a_hole():
    flat, target = sheet(20, 2), lifted(sheet(30), 2)
    source = part(flat, abs(flat.vertices_mm).max(axis=1) >= 4)
    carried = carry_values(source, target, {"one": np.ones(121)})["one"]
    extent_mm = abs(target.vertices_mm[:, :2]).max(axis=1)
    assert (carried[(extent_mm >= 4) & (extent_mm <= 10)] == 1).all()
    assert np.isnan(carried[(extent_mm < 3) | (extent_mm > 10)]).all()


def test_nothing_is_carried_beyond_the_limit_or_to_unused_vertices():
    flat, ones = sheet(10), {"one": np.ones(121)}
    assert np.isnan(carry_values(flat, lifted(flat, 4), ones, limit_mm=3)["one"]).all()
    right = flat.vertices_mm[:, 0] > 0
    np.testing.assert_equal(np.isfinite(carry_values(flat, part(flat, right), ones)["one"]), right)
    assert np.isnan(carry_values(Surface(flat.vertices_mm, flat.triangles[:0]), flat, ones)["one"]).all()


def test_nothing_is_carried_to_the_other_side_of_a_fold():
    x = sheet().vertices_mm[:, 0]
    bent = folded(sheet())
    carried = carry_values(part(bent, x > 2), bent, {"x": x})["x"]
    np.testing.assert_allclose(carried[x > 2], x[x > 2])
    assert np.isnan(carried[x < -2]).all()


def test_labels_are_not_blended_and_gaps_keep_their_size():
    source, target = sheet(20, 5), sheet(20)
    right = source.vertices_mm[:, 0] > 0
    values = {"label": np.where(right, 17, 1), "gap": np.where(right, np.nan, 2.0)}
    carried = carry_values(source, target, values)
    x = target.vertices_mm[:, 0]
    assert set(carried["label"]) == {1, 17}
    np.testing.assert_equal(carried["gap"], np.where(carried["label"] == 17, np.nan, 2))
    assert (carried["label"][x > 3] == 17).all()
    assert (carried["label"][x < 2] == 1).all()
