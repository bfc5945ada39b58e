"""ECG imaging in a study: its inputs and its maps."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.meshes.polydata import to_polydata
from EPStudyLib.notices import Notice
from EPStudyLib.records import Bools, Floats, Ints, Quantity, Recording, Sites, Surface
from EPStudyLib.records.anatomy import WRONG_SIZE
from EPStudyLib.records.findings import Findings
from EPStudyLib.records.quantity import ACTIVATION
from EPStudyLib.scene.display import appearance, set_visible, show_plain
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.nodes import read_curve, write_markups, write_table
from EPStudyLib.scene.study import Study
from NoninvasiveMapLib.ecgi.curve import CurveOrder, order_along
from NoninvasiveMapLib.ecgi.epicardium import over_valves
from NoninvasiveMapLib.ecgi.imaging import Imaging, carried
from NoninvasiveMapLib.ecgi.inputs import ImagedHeart
from NoninvasiveMapLib.ecgi.settings import EcgiSettings
from NoninvasiveMapLib.result_names import ECG_IMAGE
from NoninvasiveMapLib.scene import ecgi_keys as keys
from NoninvasiveMapLib.scene.ecgi_movie import store_movie
from NoninvasiveMapLib.scene.model import ISOCHRONE_MS

NAME = "ecgi"

VELOCITY = Quantity(
    "velocity_m_per_s", "Conduction velocity", "m/s", (0.2, 2.0), note="Apparent; smoothing overestimates it."
)
SPREAD = Quantity("activation_spread_ms", "Beat-to-beat spread", "ms", (0.0, 20.0), "high_is_red")


def store(study: Study, imaged: ImagedHeart, settings: EcgiSettings) -> None:
    """Keep the inputs and the results, in place of any earlier ones."""
    imaging = imaged.imaging
    study.set_settings(settings)
    valves = (
        over_valves(imaged.anatomy, imaged.heart.vertices_mm) if imaged.anatomy and settings.atrial else {}
    )
    _store_maps(study, imaged.heart, imaging, settings.atrial, np.any(list(valves.values()), axis=0))
    centres_mm = {
        name: imaged.heart.vertices_mm[own].mean(axis=0) for name, own in valves.items() if own.any()
    }
    _store_inputs(study, imaged)
    _store_signals(study, imaging)
    summary = imaging.summary() | {"valves_mm": centres_mm}
    study.set_findings(
        NAME, Findings(summary, settings.as_dict(), imaging.warnings, (WRONG_SIZE,), ECG_IMAGE)
    )
    put_maps(study)


def withheld(study: Study) -> Notice | None:
    """The fault that keeps back all that was reconstructed on the heart."""
    return study.withheld(ACTIVATION.name)


def require_map(study: Study) -> None:
    if cause := withheld(study):
        raise InputError(
            f"The map of {study.name!r} is withheld.", remedy=cause.wording, setting=cause.setting
        )


def put_maps(study: Study) -> None:
    """Give the scene the maps, the origin and the movie, or clear it of them while they are withheld."""
    maps, stored = study.arrays(keys.MAPS), study.arrays(keys.RESULT)
    found = study.findings()[NAME].summary
    if found["origin_mm"] is None:
        study.remove(keys.ORIGIN)
    else:
        _store_points(study, keys.ORIGIN, "origin", Sites(("Origin",), np.array([found["origin_mm"]])), 6.0)
    if withheld(study):
        study.remove_maps(maps)
        polar = (schema.POLAR_SEGMENTS, schema.POLAR_CONTINUOUS)
        for role in (keys.BROWSER, keys.SEQUENCE, keys.MOVIE, schema.MARKER, *polar):
            study.remove(role)
        appearance.redraw(study)
    elif maps:
        study.set_maps(keys.HEART, maps)
        rate_hz, nodes = float(stored["rate_hz"]), Surface(stored["nodes_mm"], stored["triangles"])
        samples = np.arange(*np.rint(np.multiply(found["window_ms"], rate_hz / 1000)).astype(int))
        store_movie(study, nodes, stored["potentials_mv"][:, samples], 1000 * samples / rate_hz)
        if appearance.shown(study) == (keys.HEART, ""):
            study.set_value(schema.SHOWN, (keys.HEART, ACTIVATION.name))
            appearance.redraw(study)


def electrograms(study: Study, vertices: Ints | None = None) -> Recording:
    """The reconstructed beat at some vertices of the heart, or at all."""
    require_map(study)
    stored = study.arrays(keys.RESULT)
    shape = (len(stored["starts"]) - 1, len(stored["potentials_mv"]))
    to_input = sparse.csr_array((stored["weights"], stored["nodes"], stored["starts"]), shape)
    vertices = np.arange(shape[0]) if vertices is None else vertices
    samples_mv = carried(to_input[vertices], stored["potentials_mv"])
    return Recording(samples_mv, float(stored["rate_hz"]), tuple(f"Vertex {v}" for v in vertices))


def times_in_beat_ms(study: Study) -> Floats:
    """(V,) the activation on the electrograms' clock."""
    return study.surface(keys.HEART).arrays[ACTIVATION.name] + study.arrays(keys.RESULT).get("onset_ms", 0.0)


def order_on(study: Study, curve_mm: Floats) -> CurveOrder:
    require_map(study)
    heart, period_ms = study.world_surface(keys.HEART), float(study.arrays(keys.RESULT)["period_ms"])
    return order_along(heart, heart.arrays[ACTIVATION.name], curve_mm, period_ms)


def curve_order(study: Study) -> CurveOrder | None:
    """Along the study's curve as it stands, if it has one."""
    curve = study.find(keys.CURVE)
    return None if curve is None or withheld(study) else order_on(study, read_curve(curve))


def _store_maps(study: Study, heart: Surface, imaging: Imaging, is_atrial: bool, is_open: Bools) -> None:
    maps = {ACTIVATION.name: imaging.activation_ms, VELOCITY.name: imaging.on_input(imaging.velocity_m_per_s)}
    if np.isfinite(imaging.spread_ms).any():
        maps[SPREAD.name] = imaging.on_input(imaging.spread_ms)
    maps = {name: np.where(is_open, np.nan, values) for name, values in maps.items()}
    study.set_arrays(keys.MAPS, maps)
    study.set_surface(keys.HEART, "atria" if is_atrial else "ventricles", heart)
    study.find(keys.HEART).SetAndObserveTransformNodeID(None)
    activation = replace(ACTIVATION, step=ISOCHRONE_MS)
    if imaging.average.cyclic and (is_atrial or imaging.origin_mm is None):
        limits = (0 - imaging.onset_ms, imaging.period_ms - imaging.onset_ms)
        activation = replace(activation, scale="cyclic", limits=limits)
    study.describe(activation, VELOCITY, SPREAD)


def _store_inputs(study: Study, imaged: ImagedHeart) -> None:
    study.set_recording(keys.SIGNALS, imaged.recording)
    _store_points(study, keys.ELECTRODES, "electrodes", imaged.electrodes, 5.0)
    study.find(keys.ELECTRODES).GetDisplayNode().SetPointLabelsVisibility(False)
    set_visible(study.find(keys.ELECTRODES), False)
    if imaged.torso is None:
        study.remove(keys.TORSO)
        return
    torso = study.ensure(keys.TORSO, "vtkMRMLModelNode", "torso")
    torso.SetAndObserveTransformNodeID(None)
    torso.SetAndObserveMesh(to_polydata(replace(imaged.torso, arrays={})))
    show_plain(torso, (0.9, 0.8, 0.7), 0.2)
    set_visible(torso, False)


def _store_points(study: Study, role: str, title: str, sites: Sites, diameter_mm: float) -> None:
    markups = study.ensure(role, "vtkMRMLMarkupsFiducialNode", title)
    markups.SetAndObserveTransformNodeID(None)
    write_markups(markups, sites.ids, sites.positions_mm)
    markups.SetLocked(True)  # A drag that is meant to turn the heart must not move one.
    markups.CreateDefaultDisplayNodes()
    display = markups.GetDisplayNode()
    display.SetUseGlyphScale(False)
    display.SetGlyphSize(diameter_mm)
    display.SetSelectedColor(1.0, 1.0, 1.0)


def _store_signals(study: Study, imaging: Imaging) -> None:
    average, to_input = imaging.average, imaging.to_input
    study.set_recording(keys.AVERAGE, Recording(average.beat_mv, imaging.rate_hz, imaging.used_leads))
    study.set_arrays(
        keys.RESULT,
        {
            "potentials_mv": imaging.potentials_mv,
            "nodes_mm": imaging.nodes.vertices_mm,
            "triangles": imaging.nodes.triangles,
            "reference_mv": average.reference_mv,
            "rate_hz": np.array(imaging.rate_hz),
            "period_ms": np.array(imaging.period_ms),
            "onset_ms": np.array(imaging.onset_ms),
            "singles_ms": np.array([imaging.times_on_input(own) for own in imaging.singles], np.float32),
            "weights": to_input.data.astype(np.float32),
            "nodes": to_input.indices,
            "starts": to_input.indptr,
        },
    )
    study.set_arrays(keys.BEATS, average.beats)
    study.set_arrays(keys.SINGLES, imaging.single_beat_table())
    if average.beats:
        write_table(study.ensure(keys.BEAT_TABLE, "vtkMRMLTableNode", "beats"), average.beats)
    else:
        study.remove(keys.BEAT_TABLE)
