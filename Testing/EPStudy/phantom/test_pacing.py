import numpy as np

from Testing.support.pace_studies import paced_patient


def test_delay_and_capture_follow_the_tissue():
    patient, pacing = paced_patient()
    positions_mm = np.array([site.position_mm for site in pacing.truth])
    sqrs_ms = np.array([site.sqrs_ms for site in pacing.truth])
    density = patient.heart.wall_at(positions_mm).scar_density
    assert np.all(sqrs_ms[density < 0.01] < 25)
    assert np.isnan(sqrs_ms).sum() > 3 and np.all(density[np.isnan(sqrs_ms)] > 0.8)
    assert np.nanmax(sqrs_ms) > 60
    assert np.linalg.norm(patient.channel_mm - positions_mm[np.nanargmax(sqrs_ms)], axis=1).min() < 8


def test_every_kind_of_beat_occurs_and_captured_ones_keep_their_delay():
    _, pacing = paced_patient()
    kinds = {kind for site in pacing.truth for kind in site.kind}
    assert kinds == {"captured", "fusion", "ectopic", "intrinsic"}
    for site in pacing.truth:
        np.testing.assert_allclose((site.onset_ms - site.spike_ms)[site.kind == "captured"], site.sqrs_ms)
        assert np.all(np.diff(site.onset_ms) > 280)
