"""The names of the pace maps, and how each is shown."""

from dataclasses import replace

from EPStudyLib.records import STANDARD_LEADS, Quantity

PACE = "pace"
"""The analysis as a whole."""
SQRS, GRADIENT, VT_MATCH = "sqrs_ms", "gradient_percent_per_mm", "vt_match_percent"
LEAD_MATCHES = tuple(f"vt_match_{lead}_percent" for lead in STANDARD_LEADS)
SINUS_VOLTAGE = "sinus_bipolar_mv"
QUANTITIES = (
    Quantity(SQRS, "sQRS", "ms", (20.0, 100.0), "high_is_red"),
    Quantity(GRADIENT, "Correlation gradient", "%/mm", (0.0, 10.0), "high_is_red"),
    Quantity(VT_MATCH, "VT match", "%", (0.0, 100.0), "high_is_red"),
)


def match_names(vt: int) -> tuple[str, ...]:
    """What a fault of that VT withholds. Its candidates go with the first of these."""
    return (VT_MATCH, *LEAD_MATCHES) if vt == 1 else (match_quantity(vt).name,)


def match_quantity(vt: int) -> Quantity:
    """`vt` counts from 1."""
    return (
        QUANTITIES[2]
        if vt == 1
        else replace(QUANTITIES[2], name=f"vt{vt}_match_percent", label=f"VT {vt} match")
    )
