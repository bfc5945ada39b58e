"""The maps, columns and summary keys that a fault withholds. The evidence, such as the fit, is in none."""

HANDEDNESS = "mirrored"
"""Withheld while nothing tells whether the heart is a mirror image."""

ORIGIN = ("origin_mm", "origin_wall", "origin_segment", "origin_place")

TWELVE_LEAD = (
    *ORIGIN,
    "origin_region",
    "origin_probabilities",
    "origin_probability_percent",
    "activation_ms",
    "activation_sd_ms",
    "latest_zone",
    "latest_lv_segment",
    "total_activation_ms",
    "median_sd_ms",
    "rhythm",
    "blocked_fascicle",
)

ECG_IMAGE = (
    *ORIGIN,
    "activation_ms",
    "activation_spread_ms",
    "velocity_m_per_s",
    "median_velocity_m_per_s",
    "mechanism",
    "evidence",
    "mapped_ms",
    "cycle_coverage",
    "pivots_mm",
    "circuits_mm",
    "single_beat_mechanisms",
    "curve_direction",
)
