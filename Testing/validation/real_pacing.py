"""Capture on real ECGs with real pacing artefacts, behind the filters of an EP lab."""

import numpy as np

from PacedMappingLib.beats.analysis import analyse_leads
from Testing.support import real_pacing as real
from Testing.support.pages import table

ORDER = 42
HALF, SITES, SURE, RIGHT_MS, WRONG_MS = 0, 100, 0.9, 15, 20


def _analysed(leads_mv, lowpass_hz):
    return analyse_leads(real.filtered(leads_mv, lowpass_hz), real.RATE_HZ)


def _count(flags):
    return f"{sum(flags)} of {len(flags)}"


def _column(lowpass_hz):
    rng, numbers = np.random.default_rng(2025), real.unpaced_numbers(HALF)

    def each(make):
        made = (make(number, rng) for number in numbers)
        return [_analysed(leads_mv, lowpass_hz) for leads_mv in made if leads_mv is not None]

    sites = [real.recombined_site(HALF, rng) for _ in range(SITES)]
    found = [(_analysed(leads_mv, lowpass_hz), true_ms) for leads_mv, true_ms in sites]
    errors_ms, confidence = np.transpose(
        [
            (abs(own.chosen_sqrs_ms - ms), own.confidence)
            for own, ms in found
            if own.chosen_sqrs_ms is not None
        ]
    )
    return {
        "Real paced records with capture": _count(
            [_analysed(real.record(name), lowpass_hz).paced.any() for name in real.PACED]
        ),
        "Captured beats in PTB-XL 190, which has 11": _analysed(
            real.record("PTB-XL 190"), lowpass_hz
        ).paced.sum(),
        "Unpaced records that report a spike": _count(
            [len(own.spikes_ms) > 0 for own in each(lambda n, _: real.read_ludb(n)[0])]
        ),
        "The same with one-sample glitches": _count(
            [len(own.spikes_ms) > 0 for own in each(real.with_glitches)]
        ),
        "A spike inside each QRS, called capture": _count(
            [own.paced.any() for own in each(real.pseudofusion)]
        ),
        "A spike before each P wave, called capture": _count(
            [own.paced.any() for own in each(real.atrial_pacing)]
        ),
        "Recombined sites: capture found": _count([own.paced.any() for own, ms in found if np.isfinite(ms)]),
        "Recombined sites: false capture": _count([own.paced.any() for own, ms in found if np.isnan(ms)]),
        "Recombined sites: sQRS withheld": _count(
            [bool(own.withheld) for own, _ in found if own.paced.any()]
        ),
        f"Recombined sites: sQRS given, and over {WRONG_MS} ms off": _count(errors_ms > WRONG_MS),
        "Recombined sites: median sQRS error": f"{np.nanmedian(errors_ms):.1f} ms",
        f"Of those with a confidence over {SURE}, right within {RIGHT_MS} ms": _count(
            errors_ms[confidence > SURE] <= RIGHT_MS
        ),
    }


def section():
    columns = [_column(lowpass_hz) for lowpass_hz in real.FILTERS_HZ]
    header = ["Low-pass filter", *(f"{hz} Hz" if hz else "None" for hz in real.FILTERS_HZ)]
    return f"""
## Capture on real ECGs

The ECGs are real: LUDB's even records, and paced records of LUDB, PTB-XL (Wagner et al. 2020) and two others.
Real pacing artefacts, whose times are model-labelled, are added to unpaced records at known delays from the
cardiologists' marks. A recombined site is one patient's wide beats behind another's artefact, with an sQRS of
16 to 150 ms or no capture. Filters are causal second-order Butterworth, as in an amplifier.

{table(header, [[name, *(column[name] for column in columns)] for name in columns[0]])}
"""
