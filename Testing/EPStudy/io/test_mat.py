import sys

import h5py
import numpy as np
import pytest
from scipy.io import savemat
from scipy.io.matlab import MatlabObject as SavedObject

from EPStudyLib.errors import InputError
from EPStudyLib.io import read
from EPStudyLib.io.matlab.files import is_mat, read_mat, variable_names
from EPStudyLib.io.matlab.v5 import MatlabObject
from Testing.support.read_notices import alarms
from Testing.support.vendor_files import NOTHING, openep
from Testing.support.vendors.matlab import write_mat


@pytest.mark.parametrize("hdf5", [False, True])
def test_both_containers_give_the_same_values(tmp_path, hdf5):
    cube = np.arange(6.0).reshape(1, 3, 2)
    struct = {"cube": cube, "text": "µV é", "cell": ["a", "", NOTHING], "many": ({"n": 1.0}, {"n": 2.0})}
    path = write_mat(tmp_path / "é b", {"s": struct | {"one": ({"n": 3.0},)}, "x": 5.0}, hdf5=hdf5)
    s, x = (read_mat(path)[name] for name in "sx")
    assert np.array_equal(s["cube"], cube) and x.shape == (1, 1)
    assert (s["text"], s["cell"][:2], s["cell"][2].size) == ("µV é", ["a", ""], 0)
    assert [item["n"].item() for item in (*s["many"], s["one"])] == [1, 2, 3]
    assert is_mat(path.read_bytes()) and not is_mat(b"time,I,II")
    assert {name: set(f) for name, f in variable_names(path).items()} == {"s": {*struct, "one"}, "x": set()}


def test_without_h5py_the_names_are_unknown(tmp_path, monkeypatch):
    path = write_mat(tmp_path / "a.mat", {"x": 1.0}, hdf5=True)
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert variable_names(path) is None
    with pytest.raises(ModuleNotFoundError):
        read_mat(path)


def test_an_object_in_place_of_the_mesh_is_explained(tmp_path):
    mesh = SavedObject(np.zeros((1, 1), [("X", object)]), "TriRep")
    savemat(tmp_path / "v5.mat", {"userdata": {"surface": {"triRep": mesh}}})
    write_mat(tmp_path / "v73.mat", openep(surface={"triRep": np.uint32([0xDD000000, 2, 1])}), hdf5=True)
    with h5py.File(tmp_path / "v73.mat", "r+") as file:
        file["userdata/surface/triRep"].attrs["MATLAB_class"] = np.bytes_("triangulation")
    for path in tmp_path.iterdir():
        assert read_mat(path)["userdata"]["surface"]["triRep"] == MatlabObject()
    with pytest.raises(InputError, match=r"MATLAB object.*struct"):
        read(tmp_path / "v5.mat")
    with_points = read(tmp_path / "v73.mat")
    assert len(with_points.maps[0].points) and "no_surface" in alarms(with_points)


def test_loops_and_vast_arrays_are_refused(tmp_path):
    for name in ("loop", "vast"):
        with h5py.File(write_mat(tmp_path / name, {"c": ["a"]}, hdf5=True), "r+") as file:
            if name == "loop":
                file["c"][0, 0] = file["c"].ref
            else:
                file.create_dataset("x", (10**6, 10**5), float, chunks=(10, 10))
    nested = 1.0
    for _ in range(40):
        nested = {"a": nested}
    write_mat(tmp_path / "deep", {"x": nested})
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="far beyond"):
            read_mat(path)
