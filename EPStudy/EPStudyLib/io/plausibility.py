"""What follows every reader: the user's word on the file, and a check that a heart could give its values."""

from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.io.ecg.assembly import assemble_recording
from EPStudyLib.io.mapping.parts import noted
from EPStudyLib.io.mapping.quantities import require_given, standard_values
from EPStudyLib.io.mapping.size import require_chamber_size
from EPStudyLib.io.options import BIPOLE, CHANNELS, QUANTITIES, ReadOptions, parse_list
from EPStudyLib.notices import Notice, doubt, note
from EPStudyLib.records import STANDARD_LEADS, ChamberMap, Floats, MappingStudy, Recording
from EPStudyLib.records.quantity import VENDOR_SCAR
from EPStudyLib.signals.leads import standard_name

_MOST_ECG_MV = 50.0  # Several times the tallest complex.
_LEAST_ECG_MV = 0.01  # Under the noise of any recorder.
_NAMING_CODES = ("lead_order_assumed", "limb_leads_disagree")
_SPIKE_PERCENT = 1.0  # Pacing spikes may be of any size, and fill less of a recording than this.
_ALL_BIPOLES = ("*bipol*", "*[0-9]-*[0-9]*")
_REFERENCE_CATHETERS = ("cs*", "his*", "hra*")


def checked(content: MappingStudy | Recording, options: ReadOptions) -> MappingStudy | Recording:
    if isinstance(content, MappingStudy):
        return _checked_study(content, options)
    recording = _of_plausible_size(_renamed(content, options.channels), options)
    if options.bipole is None:
        return recording
    return replace(recording, bipoles=_bipoles(recording.channel_names, options.bipole))


def _checked_study(study: MappingStudy, options: ReadOptions) -> MappingStudy:
    given = options.quantity_arrays
    sites = (study.lesions, *(chamber.points for chamber in study.maps))
    columns = (*(chamber.surface.arrays for chamber in study.maps), *(own.values for own in sites))
    names = list(dict.fromkeys(name for own in columns for name in own))
    require_given([text for _, text in options.arrays], names)
    maps = tuple(_checked_map(chamber, given) for chamber in study.maps)
    if options.length_unit is None:
        mapped = [own.surface for own in maps if len(own.points) or own.surface.arrays.keys() & QUANTITIES]
        require_chamber_size(mapped, of_a_system=bool(study.system))
    return replace(study, maps=maps, warnings=tuple(dict.fromkeys(study.warnings)))


def _checked_map(chamber: ChamberMap, given: dict[str, str]) -> ChamberMap:
    surface, points, warnings = chamber.surface, chamber.points, list[Notice]()
    arrays = standard_values(surface.arrays, given, "The array", warnings)
    values = standard_values(points.values, given, "The points' column", warnings)
    if marked := np.count_nonzero(arrays.get(VENDOR_SCAR.name, 0) == 1):
        text = (
            f"{marked} vertices were marked as scar in the mapping system. "
            "Where they have no voltage, they count as scar."
        )
        warnings.append(note("vendor_scar", text))
    chamber = replace(chamber, surface=replace(surface, arrays=arrays), points=replace(points, values=values))
    return noted(chamber, warnings)


def _renamed(recording: Recording, names: tuple[str, ...]) -> Recording:
    if not names:
        return recording
    own = recording.channel_names
    # The reader adds the limb leads that a file leaves out.
    if len(names) > len(own) or not set(own[len(names) :]) <= set(STANDARD_LEADS[2:6]):
        raise InputError(
            f"It has {len(own)} channels ({', '.join(own[:16])}), but {len(names)} names were given.",
            remedy="Give {setting} one name for each.",
            setting=CHANNELS,
        )
    kept = [notice for notice in recording.warnings if notice.code not in _NAMING_CODES]
    bad = [own.index(name) for name in recording.bad_channels]
    samples_mv = recording.samples_mv[: len(names)]
    named = assemble_recording(
        samples_mv, recording.rate_hz, names, recording.format, warnings=kept, bad_channels=bad
    )
    bipole = recording.bipolar_channel and named.channel_names[own.index(recording.bipolar_channel)]
    return replace(
        named, bipolar_channel=bipole, reference_ms=recording.reference_ms, window_ms=recording.window_ms
    )


def _of_plausible_size(recording: Recording, options: ReadOptions) -> Recording:
    """Judged by the surface leads, whose size is known."""
    leads = [recording.channel(name) for name in recording.channel_names if name in STANDARD_LEADS]
    spans_mv = [span for span in map(_span_mv, leads) if span > 0]
    span_mv = float(np.median(spans_mv)) if spans_mv else 1.0
    if _LEAST_ECG_MV <= span_mv <= _MOST_ECG_MV:
        return recording
    said = f"The leads span {span_mv:.3g} mV, which no heart gives."
    factor = next((f for f in (1e-3, 1e-6, 1e3) if 10 * _LEAST_ECG_MV <= span_mv * f <= _MOST_ECG_MV), 0)
    if not factor or options.unit is not None:
        raise InputError(said, remedy="Give their unit with {setting}.", setting=controls.UNIT)
    text = f"{said} The file's unit was taken as wrong, and its values were multiplied by {factor:g}."
    kept = (notice for notice in recording.warnings if notice.code not in ("unit_assumed", "unit_inferred"))
    return replace(
        recording, samples_mv=recording.samples_mv * factor, warnings=(*kept, doubt("unit_inferred", text))
    )


def _span_mv(lead_mv: Floats) -> float:
    known = lead_mv[np.isfinite(lead_mv)]
    return float(np.ptp(np.percentile(known, (_SPIKE_PERCENT, 100 - _SPIKE_PERCENT)))) if len(known) else 0.0


def _bipoles(names: tuple[str, ...], wanted: str) -> tuple[str, ...]:
    """The word "all" takes those named as bipoles, else those named by two electrodes, else all but leads."""

    def like(*patterns: str) -> list[str]:
        return [name for name in names if any(fnmatchcase(name.casefold(), p.casefold()) for p in patterns)]

    others = [name for name in names if not standard_name(name)]
    if wanted.casefold() == "all":
        mapping = [name for name in others if name not in like(*_REFERENCE_CATHETERS)] or others
        groups = [next(filter(None, ([n for n in like(p) if n in mapping] for p in _ALL_BIPOLES)), mapping)]
    else:
        groups = [[item] if item in names else like(item) for item in parse_list(wanted)]
    if not groups or not all(groups):
        raise InputError(
            f"It has no channel {wanted!r}.",
            remedy=f"Give {{setting}} all, or some of: {', '.join(others or names)}.",
            setting=BIPOLE,
        )
    return tuple(dict.fromkeys(name for group in groups for name in group))
