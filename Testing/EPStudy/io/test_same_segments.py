"""The synthetic patient gives the same segment table in every format."""

import numpy as np
import pytest

from EPStudyLib.geometry.meshes.regions import rim_edges
from EPStudyLib.io.mapping.holes import lids
from EPStudyLib.phantom import synthetic_patient
from EPStudyLib.records import Surface
from EPStudyLib.scene.tables import point_table, segment_table
from Testing.support import vendor_exports as exports


@pytest.fixture(scope="module")
def small_study():
    return synthetic_patient(1, point_count=100).study


@pytest.fixture(scope="module")
def carto(small_study, tmp_path_factory):
    study = exports.analysed(exports.WRITERS["CARTO"](small_study, tmp_path_factory.mktemp("carto")))
    return segment_table(study), point_table(study)


@pytest.mark.parametrize("name", list(exports.WRITERS)[1:])
def test_the_segment_table_is_that_from_carto(small_study, carto, tmp_path, name):
    study, (carto_segments, carto_points) = (
        exports.analysed(exports.WRITERS[name](small_study, tmp_path)),
        carto,
    )
    found = exports.differences(segment_table(study), carto_segments)
    assert found["moved"] <= exports.POINTS_MOVED_SHARE and found["voltage"] <= exports.VOLTAGE_SHARE
    assert found["ablated"] == (carto_segments["ablated"].sum() if "Rhythmia .mat" in name else 0)
    # Resampling may take a point across the limit of noise, beyond which it has no duration.
    own_ms, carto_ms = point_table(study)["egm_duration_ms"], carto_points["egm_duration_ms"]
    assert np.mean(np.isnan(own_ms) != np.isnan(carto_ms)) <= exports.POINTS_MOVED_SHARE
    in_both, segments = np.isfinite(own_ms - carto_ms), carto_points["aha_segment"]
    for segment in set(segments[in_both]) & set(range(1, 18)):
        assert abs(np.mean((own_ms - carto_ms)[in_both & (segments == segment)])) <= exports.DURATION_MS


def test_lids_close_the_valves(small_study):
    chamber = small_study.maps[0]
    surface = chamber.surface
    closed = Surface(surface.vertices_mm, np.vstack([surface.triangles, lids(surface)]))
    assert len(rim_edges(surface)) and not len(rim_edges(closed))
    assert closed.signed_volume_ml == pytest.approx(chamber.volume_ml, rel=0.03)
