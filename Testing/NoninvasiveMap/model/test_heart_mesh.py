import os
import time
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation

from EPStudyLib.child import ChildFailed, run_in_child
from EPStudyLib.errors import Cancelled, InputError
from EPStudyLib.geometry.landmarks import find_landmarks
from EPStudyLib.records import Anatomy, Tissue, Volume
from NoninvasiveMapLib.model import fem, gmsh_calls
from NoninvasiveMapLib.model.coordinates import long_axis
from NoninvasiveMapLib.model.mesh_files import is_tetrahedral, read_tetrahedra, write_volume_mesh
from NoninvasiveMapLib.model.meshing import (
    MeshSettings,
    filling,
    ventricles_from_anatomy,
    ventricles_from_mesh,
)
from NoninvasiveMapLib.model.meshing.wall import complete_wall
from NoninvasiveMapLib.model.topology import boundary_faces, right_way_out
from NoninvasiveMapLib.model.ventricles import Boundary, Ventricles
from Testing.support.hearts import ANTERIOR, APICAL, SEPTAL, analytic_heart
from Testing.support.ventricles import anatomy_of, heart_anatomy, heart_ventricles

OWN_AXES = np.column_stack([SEPTAL, ANTERIOR, APICAL])
MSH = (
    "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n4\n2 0 0 0\n4 1 0 0\n7 0 2 0\n9 0 0 3\n$EndNodes\n"
    "$Elements\n1\n1 4 2 1 1 2 4 7 9\n$EndElements\n"
)


@pytest.fixture
def heart():
    return heart_ventricles("analytic", 4.0)


def test_laplace_reproduces_a_linear_field():
    lattice = np.indices((5, 5, 5)).reshape(3, -1).T
    nodes = lattice + np.random.default_rng(0).uniform(-0.2, 0.2, lattice.shape) * (lattice % 4 != 0)
    tetrahedra = right_way_out(nodes, Delaunay(nodes).simplices)
    tetrahedra = tetrahedra[fem.element_quality(nodes, tetrahedra) > 1e-6]
    ends = [(np.flatnonzero(lattice[:, 0] == at), float(at)) for at in (0, 4)]
    field = fem.solve_laplace(fem.stiffness_matrix(nodes, tetrahedra), ends)
    assert field == pytest.approx(nodes[:, 0], abs=1e-6)


def test_the_mesh_is_valid_and_keeps_the_lv_wall(heart):
    assert fem.element_quality(heart.nodes_mm, heart.tetrahedra).min() > 0.15
    assert heart.surface.signed_volume_ml == pytest.approx(heart.volume_ml)
    (added,) = heart.warnings
    anatomy = heart_anatomy("analytic")
    added_ml = float(added.split("(")[1].split()[0])
    assert heart.volume_ml - added_ml == pytest.approx(anatomy.wall.sum() * anatomy.heart.voxel_ml, rel=0.05)


def test_surfaces_lie_on_the_analytic_shapes(heart):
    own_mm = heart.nodes_mm @ OWN_AXES
    on_lv = np.linalg.norm(own_mm[heart.nodes_on(Boundary.LV_ENDOCARDIUM)] / [25, 25, 60], axis=1)
    assert np.quantile(np.abs(on_lv - 1), 0.95) < 0.06
    assert own_mm[heart.nodes_on(Boundary.BASE), 2].max() < -10
    assert heart.ventricle[heart.nodes_on(Boundary.RV_ENDOCARDIUM)].all()


def test_coordinates_follow_the_analytic_heart(heart):
    x, y, z = (heart.nodes_mm @ OWN_AXES).T
    lateral = (x < -15) & (np.abs(z) < 10)
    assert np.corrcoef(heart.apicobasal, -z)[0, 1] > 0.97
    assert heart.transmural[lateral] == pytest.approx((34 - np.hypot(x, y)[lateral]) / 9, abs=0.25)
    assert np.quantile(np.cos(heart.rotational - np.arctan2(y, x))[z < 40], 0.01) > 0.98


def test_fibres_turn_evenly_from_a_right_to_a_left_handed_helix(heart):
    centres_mm = heart.nodes_mm[heart.tetrahedra].mean(axis=1)
    depth = heart.transmural[heart.tetrahedra].mean(axis=1)
    chosen = (centres_mm @ SEPTAL < -15) & (np.abs(centres_mm @ APICAL) < 12)
    around = np.cross(APICAL, centres_mm[chosen])
    around /= np.linalg.norm(around, axis=1, keepdims=True)
    slopes = heart.fibres[chosen] @ APICAL / (heart.fibres[chosen] * around).sum(axis=1)
    errors_deg = np.degrees(np.arctan(slopes)) - (120 * depth[chosen] - 60)
    assert np.quantile(np.abs(errors_deg), 0.9) < 10
    assert np.allclose(np.linalg.norm(heart.fibres, axis=1), 1)


def test_the_same_input_gives_the_same_mesh_and_scar_is_carried(heart):
    anatomy = heart_anatomy("analytic")
    voxels = anatomy.heart.voxels.copy()
    lateral = anatomy.heart.positions_mm(anatomy.wall) @ SEPTAL < -20
    voxels[anatomy.wall] = np.where(lateral, Tissue.SCAR, Tissue.MYOCARDIUM)
    scarred = replace(anatomy, heart=Volume(voxels, anatomy.heart.index_to_ras))
    again = ventricles_from_anatomy(scarred, MeshSettings(edge_mm=4.0))
    assert np.array_equal(again.nodes_mm, heart.nodes_mm)
    assert np.array_equal(again.tetrahedra, heart.tetrahedra)
    assert (again.scar == (again.nodes_mm @ SEPTAL < -20)).mean() > 0.98


def test_holes_are_closed_and_a_lattice_stands_in_for_gmsh(monkeypatch):
    def crash(*arguments):
        raise ChildFailed("It crashed.", "")

    monkeypatch.setattr(filling, "_by_gmsh", crash)
    volume = analytic_heart(atrium=False)
    wall = volume.voxels == Tissue.MYOCARDIUM
    own_mm = volume.positions_mm(wall) @ OWN_AXES
    in_hole = np.hypot(own_mm[:, 1], own_mm[:, 2] - 20) < 7
    volume.voxels[wall] = np.where(in_hole, np.where(own_mm[:, 0] > 0, Tissue.RV, 0), Tissue.MYOCARDIUM)
    heart = ventricles_from_anatomy(Anatomy(volume))
    assert heart.warnings[0].code == "lattice_mesh"
    assert not any(warning.needs_attention for warning in heart.warnings)
    assert fem.element_quality(heart.nodes_mm, heart.tetrahedra).min() > 0.3
    x, y, z = (heart.nodes_mm @ OWN_AXES).T
    assert set(np.sign(x[np.hypot(y, z - 20) < 3])) == {-1, 1}


def rv_openings(anatomy):
    """How many separate ways lead out of the RV's pool through the completed wall."""
    wall = complete_wall(anatomy, long_axis(find_landmarks(anatomy)), 4.0)
    pool, free = wall.tissues.voxels == Tissue.RV, wall.depth.voxels <= 0
    reached = ndimage.binary_dilation(pool, iterations=8, mask=free)
    exits = reached & (ndimage.distance_transform_edt(~pool) > 3)
    return np.sum(np.bincount(ndimage.label(exits, np.ones((3, 3, 3)))[0].ravel())[1:] > 100)


@pytest.mark.parametrize(("beyond", "openings"), [(0, 1), (Tissue.PULMONARY_ARTERY, 2)])
def test_a_low_gap_in_the_rv_wall_is_a_valve_only_if_an_artery_leaves_there(beyond, openings):
    volume = analytic_heart(rv_wall=True)
    outside_rv = volume.voxels != Tissue.RV
    x, y, z = (volume.positions_mm(outside_rv) @ OWN_AXES).T
    gap = (x > 45) & (x < 75) & (np.hypot(y, z - 15) < 13)
    volume.voxels[outside_rv] = np.where(gap, beyond, volume.voxels[outside_rv])
    assert rv_openings(anatomy_of(volume)) == openings


def test_both_valves_of_an_rv_that_ends_below_the_mitral_plane_stay_open():
    assert rv_openings(heart_anatomy("strocchi")) == 2


def test_a_bare_mesh_is_labelled_in_any_pose_and_keeps_its_nodes_and_fibres(heart):
    nodes_mm = np.vstack([Rotation.from_rotvec([2, -1, 0.5]).apply(heart.nodes_mm) + 300, [0, 0, 0]])
    tetrahedra = heart.tetrahedra.copy()
    tetrahedra[::2] = tetrahedra[::2, [1, 0, 2, 3]]
    own = np.tile([0, 0, 2.0], (len(tetrahedra), 1))
    found = ventricles_from_mesh(nodes_mm, tetrahedra, fibres=own)
    assert np.array_equal(found.nodes_mm, nodes_mm)
    assert fem.element_volumes_mm3(nodes_mm, found.tetrahedra).min() > 0
    assert len(boundary_faces(found.tetrahedra)) == len(heart.boundary)
    assert (found.boundary_labels == heart.boundary_labels).mean() > 0.95
    assert np.corrcoef(found.apicobasal[:-1], heart.apicobasal)[0, 1] > 0.99
    assert np.allclose(found.fibres, [0, 0, 1])
    assert found.warnings[0].code == "loose_nodes"


@pytest.mark.parametrize(("scale", "unit"), [(0.1, "in centimetres"), (0.001, "in metres")])
def test_other_units_are_refused(heart, scale, unit):
    with pytest.raises(InputError, match=unit):
        ventricles_from_mesh(heart.nodes_mm * scale, heart.tetrahedra)


def test_a_solid_block_is_refused():
    nodes_mm = np.random.default_rng(0).uniform(0, 60, (40, 3))
    with pytest.raises(InputError, match="two cavities"):
        ventricles_from_mesh(nodes_mm, Delaunay(nodes_mm).simplices)


def test_arrays_and_files_round_trip(heart, tmp_path):
    stored = Ventricles.from_arrays(heart.as_arrays())
    assert list(map(vars, stored.warnings)) == list(map(vars, heart.warnings))
    assert (stored.warnings, stored.landmarks.source) == (heart.warnings, heart.landmarks.source)
    path = tmp_path / "map.vtu"
    write_volume_mesh(stored, {"activation_ms": heart.apicobasal}, path)
    assert is_tetrahedral(path)
    mesh = read_tetrahedra(path, "ras")
    assert np.array_equal(mesh.nodes_mm, heart.nodes_mm)
    assert np.array_equal(mesh.tetrahedra, heart.tetrahedra)
    assert np.array_equal(mesh.fibres, heart.fibres)
    path.write_bytes(path.read_bytes()[:20_000])
    with pytest.raises(InputError, match="damaged"):
        read_tetrahedra(path)


def test_a_gmsh_file_with_gaps_in_its_numbers_is_read(tmp_path):
    (tmp_path / "heart.msh").write_text(MSH)
    mesh = read_tetrahedra(tmp_path / "heart.msh")
    assert mesh.nodes_mm[mesh.tetrahedra[0]].tolist() == [[0, 0, 0], [-1, 0, 0], [0, -2, 0], [0, 0, 3]]


def test_the_child_may_die_or_be_cancelled():
    def cancel():
        raise Cancelled

    with pytest.raises(ChildFailed, match="exit status 3"):
        run_in_child(partial(os._exit, 3), patience_s=60, waiting=lambda: None)
    with pytest.raises(Cancelled):
        run_in_child(partial(time.sleep, 600), patience_s=60, waiting=cancel)
    with pytest.raises(ChildFailed, match="did not finish"):
        run_in_child(partial(time.sleep, 600), patience_s=0, waiting=lambda: None)


def test_a_missing_system_library_names_the_command(tmp_path, monkeypatch):
    (tmp_path / "gmsh.py").write_text("raise OSError('libGLU.so.1: cannot open shared object file')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match="apt install libgl1 libglu1-mesa"):
        run_in_child(partial(gmsh_calls.read_msh, tmp_path), patience_s=60, waiting=lambda: None)
