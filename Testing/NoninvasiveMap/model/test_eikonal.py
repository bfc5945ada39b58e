from dataclasses import replace

import numpy as np
import pytest

from EPStudyLib.errors import InputError
from NoninvasiveMapLib.model.eikonal import build_medium, solve_wave
from NoninvasiveMapLib.model.fem import FACES
from Testing.support import forward
from Testing.support.forward import box_medium, box_mesh, one_source


def test_times_converge_to_the_anisotropic_ellipsoids():
    coarse, middle, fine = (forward.point_source_error(n, source_radius_mm=20) for n in (5, 10, 20))
    assert fine < 0.75 * middle < 0.75**2 * coarse
    assert fine < 0.025


def test_skipping_updates_changes_nothing_with_wild_fibres_and_slivers():
    nodes_mm, tetrahedra = box_mesh(7, jitter=0.49)
    fibres = np.random.default_rng(0).normal(size=(len(tetrahedra), 3))
    medium = build_medium(nodes_mm, tetrahedra, fibres / np.linalg.norm(fibres, axis=1)[:, None], 16)
    problem = medium, np.ones((2, len(nodes_mm))), one_source([3, 4, 5])
    skipping_ms = solve_wave(*problem, tolerance_ms=1e-6).times_ms
    medium.terms[:, 6:] = -1000
    assert skipping_ms == pytest.approx(solve_wave(*problem, tolerance_ms=1e-6).times_ms, abs=1e-3)


def test_times_do_not_jump_as_a_source_crosses_elements():
    medium = box_medium(6)
    path = [one_source([x, 17, 22]) for x in np.arange(10, 26, 0.05)]
    times_ms = [solve_wave(medium, np.ones((2, 343)), source).times_ms for source in path]
    assert 0.05 < np.abs(np.diff(times_ms, axis=0)).max() < 0.5


def test_a_thin_block_is_not_crossed_even_from_beside_it():
    medium = box_medium(8)
    plane = np.arange(729) // 81
    slowness = np.tile(np.where(plane == 4, np.inf, 1), (2, 1))
    times_ms = solve_wave(medium, slowness, one_source([17, 20, 20])).times_ms
    assert (np.isnan(times_ms) == (plane >= 4)).all()


def test_the_layer_conducts_at_its_own_speed_in_all_directions():
    nodes_mm, tetrahedra = box_mesh(16)
    faces, floor = tetrahedra[:, FACES].reshape(-1, 3), nodes_mm[:, 2] == 0
    medium = box_medium(16, layer=faces[floor[faces].all(axis=1)])
    medium = replace(medium, source_radius_mm=20)
    wave = solve_wave(medium, np.outer([2, 0.5], np.ones(len(floor))), one_source([19, 21, 0], in_layer=True))
    assert wave.times_ms[floor] == pytest.approx(
        np.linalg.norm(nodes_mm[floor] - [19, 21, 0], axis=1) / 2, abs=0.7
    )


@pytest.mark.parametrize(("slowness", "x_mm"), [(0, 1), (np.nan, 1), (np.inf, 1), (1, np.nan)])
def test_an_impossible_problem_is_refused(slowness, x_mm):
    with pytest.raises(InputError):
        solve_wave(box_medium(2), np.full((2, 27), float(slowness)), one_source([x_mm, 1, 1]))
