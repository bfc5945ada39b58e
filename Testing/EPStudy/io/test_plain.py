import numpy as np
import pytest

from EPStudyLib.errors import InputError
from EPStudyLib.io import ReadOptions, read, recognises
from Testing.support.carto_files import write_files, zipped
from Testing.support.read_notices import alarms, codes
from Testing.support.vendor_files import PLAIN

TRACES = [[0, 0.25, -1, 0], [0.1, 0.2, 0.3, -0.2]]
BARE = {"lv.obj": PLAIN["lv.obj"], "sites.csv": "x,y,z,Patient ID\n1.5,2,3,77123\n30,2,4,77123\n"}


@pytest.mark.parametrize("is_zipped", [False, True])
def test_a_mesh_with_two_tables(tmp_path, is_zipped):
    write_files(tmp_path, {"a": zipped(PLAIN, "é b/")} if is_zipped else PLAIN)
    study = read(tmp_path / "a" if is_zipped else tmp_path)
    points, signals = study.maps[0].points, study.maps[0].signals
    assert (points.positions_mm[0].tolist(), points.tags) == ([-1.5, -2, 3], (("Scar", "Late é"), ()))
    assert list(points.values) == ["bipolar_mv"] and not alarms(study)
    assert (signals.rate_hz, signals.window_ms.tolist()) == (100, [[-10, 20], [-10, 10]])
    np.testing.assert_allclose(signals.bipolar_mv, TRACES)


def test_a_row_for_each_point_needs_the_rate(tmp_path):
    write_files(tmp_path, PLAIN | {"signals.csv": "id,0,1,2,3\nP2,0.1,0.2,0.3,-0.2\nP1,0,0.25,-1,0\n"})
    with pytest.raises(InputError, match="--rate"):
        read(tmp_path)
    np.testing.assert_allclose(read(tmp_path, ReadOptions(rate_hz=100)).maps[0].signals.bipolar_mv, TRACES)


def test_a_bare_matrix_says_what_was_assumed(tmp_path):
    np.savez(write_files(tmp_path, BARE) / "x.npz", signals=np.transpose(TRACES), rate_hz=100)
    study = read(tmp_path)
    np.testing.assert_allclose(study.maps[0].signals.bipolar_mv, TRACES)
    assert study.maps[0].signals.window_ms.tolist() == [[0, 30]] * 2 and "77123" not in repr(study)
    assert codes(study) == ["columns_left_out", "unit_assumed", "window_whole_signal"]


def test_points_in_the_other_frame_are_not_shown(tmp_path):
    write_files(tmp_path, BARE | {"sites.csv": "x,y,z,frame\n31,2,3,RAS\n1,32,3,RAS\n"})
    with pytest.raises(InputError, match="--frame"):
        read(tmp_path)
    assert len(read(tmp_path, ReadOptions(frame="ras")).maps[0].points) == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [({"rv.obj": PLAIN["lv.obj"]}, "2 meshes"), ({"signals.csv": "time_ms,A\n0,1\n1,2\n"}, "IDs")],
)
def test_ambiguity_is_refused(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        read(write_files(tmp_path, PLAIN | change))


def test_a_folder_of_meshes_and_landmarks_is_not_claimed(tmp_path):
    assert not recognises(
        write_files(tmp_path, {"lv.obj": PLAIN["lv.obj"], "landmarks.csv": BARE["sites.csv"]})
    )
