"""Edits reach every module, and undo, redo and saving never change what they mean."""

import numpy as np
import pytest

import epmapping as ep
from EGMDurationLib.logic import AbnormalLogic, DurationLogic
from EPStudyLib.logic import Document, StudyLogic, drags
from EPStudyLib.phantom import write_carto
from EPStudyLib.phantom.pacing import pacing_study
from EPStudyLib.scene.host import new_scene
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.tables import point_table, segment_table
from PacedMappingLib.logic import PaceLogic
from Testing.support.commands import epmap, rows_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def export(patient, tmp_path_factory):
    folder = tmp_path_factory.mktemp("edits") / "export"
    write_carto(pacing_study(patient, site_count=16).study, folder)
    return folder


def loaded(export):
    scene = new_scene()
    return ep.Patient(scene, StudyLogic(scene).load_maps(export).run())


def analysed(patient):
    sinus, paced = patient.maps
    sinus.duration(), sinus.conduction(), sinus.abnormal("starter"), paced.pace()
    sinus.add_quantity("own", np.arange(len(sinus.study.points())), unit="mV/ms")
    return patient


def results(patient):
    found = {}
    for number, study in enumerate(patient.studies):
        parts = {"point": point_table(study), "segment": segment_table(study), "map": study.surface().arrays}
        found |= {(number, part, name): np.array(v) for part, own in parts.items() for name, v in own.items()}
    return found


def differing(first, second):
    def is_same(a, b):
        is_number = a.dtype.kind == "f"
        return np.allclose(a, b, 1e-6, 1e-6, equal_nan=True) if is_number else np.array_equal(a, b)

    both = first.keys() & second.keys()
    return (first.keys() ^ second.keys()) | {key for key in both if not is_same(first[key], second[key])}


@pytest.fixture
def ready(export):
    return analysed(loaded(export))


def test_an_exclusion_reaches_every_module_and_undo_restores_it_exactly(ready):
    sinus, paced = ready.maps
    before = results(ready)
    sinus.exclude(sinus.study.points().ids[::3])
    changed = differing(before, results(ready))
    maps = {"bipolar_mv", "unipolar_mv", "activation_ms", "egm_duration_ms", "late_activation_ms"}
    maps |= {"velocity_m_per_s", "abnormal_probability", "own"}
    assert {(0, "map", name) for name in maps} | {(0, "segment", "point_count")} <= changed
    assert (1, "map", "sinus_bipolar_mv") in changed
    paced.exclude(paced.study.points().ids[0])
    assert np.isnan(paced.by_point()["sqrs_ms"][0]) and np.isfinite(before[1, "point", "sqrs_ms"][0])
    assert [ready.undo() for _ in range(3)] == [True, True, False]
    np.testing.assert_equal(results(ready), before)


def test_a_moved_annotation_changes_the_times_and_nothing_else(ready):
    sinus, before = ready.maps[0], results(ready)
    sinus.set_activation(sinus.study.points().ids[7], 135.0)
    names = {name for _, part, name in differing(before, results(ready)) if part == "map"}
    assert names == {"activation_ms", "velocity_m_per_s"} and sinus.by_point()["activation_ms"][7] == 135
    assert sinus.study.points().values["activation_ms"][7] == before[0, "point", "activation_ms"][7]


def edit(patient, kind, random):
    (sinus, paced), scene, index = patient.maps, patient.scene, int(random.integers(6))
    point = sinus.study.points().ids[index]
    [
        lambda: sinus.exclude(point),
        lambda: sinus.set_activation(point, random.uniform(-40, 90)),
        lambda: DurationLogic(scene).correct(sinus.study, index, -20, random.uniform(0, 90)),
        lambda: AbnormalLogic(scene).set_label(sinus.study, index, True),
        lambda: paced.exclude(paced.study.points().ids[index]),
        lambda: PaceLogic(scene).reject(paced.study, index),
    ][kind]()


@pytest.mark.parametrize("seed", range(2))
def test_random_edits_undos_and_reloads_equal_a_fresh_computation(ready, export, seed, tmp_path):
    random, patient = np.random.default_rng(seed), ready
    history, at = [[study.edits() for study in patient.studies]], 0
    for action in random.permutation(np.repeat(np.arange(9), 2)):
        if action == 0:
            patient.save(tmp_path / "scene.mrb")
            patient = ep.load(tmp_path / "scene.mrb")
        elif action == 1:
            assert patient.undo() == (at > 0)
            at = max(at - 1, 0)
        elif action == 2:
            assert patient.redo() == (at < len(history) - 1)
            at = min(at + 1, len(history) - 1)
        else:
            edit(patient, action - 3, random)
            if (edits := [study.edits() for study in patient.studies]) != history[at]:
                history, at = [*history[: at + 1], edits], at + 1
        assert [study.edits() for study in patient.studies] == history[at]
    fresh = loaded(export)
    for study, edits in zip(fresh.studies, history[at], strict=True):
        Document(study).apply(study, vars(edits))
    assert at and not differing(results(patient), results(analysed(fresh)))


def test_what_is_no_point_or_no_column_changes_nothing(export):
    patient = loaded(export)
    sinus = patient.maps[0]
    count = len(sinus.study.points())
    for wrong in (
        lambda: sinus.exclude([sinus.study.points().ids[0], "no such"]),
        lambda: sinus.set_activation(sinus.study.points().ids[0], np.nan),
        lambda: sinus.set_activation(sinus.study.points().ids[0], 2035),
        lambda: sinus.set_activation(sinus.study.points().ids[0], "late"),
        lambda: sinus.add_quantity("bipolar_mv", np.ones(count)),
        lambda: sinus.add_quantity("short", np.ones(count - 1)),
        lambda: sinus.add_quantity("a,b", np.ones(count)),
        lambda: sinus.add_quantity("words", ["a"] * count),
    ):
        with pytest.raises(ep.InputError):
            wrong()
    assert not patient.undo() and not sinus.study.find(schema.EDITED_POINTS)


def test_the_mesh_is_a_copy_with_every_map(ready):
    sinus = ready.maps[0]
    arrays = sinus.mesh().GetPointData()
    assert {arrays.GetArrayName(n) for n in range(arrays.GetNumberOfArrays())} >= set(sinus.quantities)
    arrays.GetArray("own").Fill(-1)
    assert np.nanmin(sinus.study.surface().arrays["own"]) >= 0


def test_the_command_line_edits_points(patient, patient_files, tmp_path):
    first, second = patient.study.maps[0].points.ids[:2]
    edits = ("--exclude", first, "--set-activation", f"{second}=-8.5")
    assert epmap("substrate", patient_files.export, *edits, "--no-figures", "-o", tmp_path / "out") == 0
    rows = rows_of(tmp_path / "out" / "points.csv")
    assert (rows[0]["unipolar_mv"], rows[0]["egm_status"], rows[1]["activation_ms"]) == (
        "",
        "excluded",
        "-8.5",
    )


def drag(study, role):
    before, node = drags.state_of(study, role), study.find(role)
    if role == schema.FUSION:
        study.set_fusion(study.map_to_world() + 1.5 * np.eye(4, k=3))
    else:
        node.SetNthControlPointPosition(0, np.array(node.GetNthControlPointPosition(0)) + 12)
    Document(study).follow_drag(study, role, before)


@pytest.mark.parametrize("role", drags.WORDS)
def test_a_drag_is_undone_exactly_and_redone(fused_study, role):
    study, ready = fused_study, ep.Patient(fused_study.scene, [fused_study])
    ready.maps[0].duration()
    before = results(ready)
    notices = study.notices()
    drag(study, role)
    dragged = results(ready)
    assert differing(before, dragged) and Document(study).to_undo == drags.WORDS[role]
    assert ready.undo() and not differing(before, results(ready)) and study.notices() == notices
    assert ready.redo() and not differing(dragged, results(ready))


def test_a_drag_is_no_step_once_its_node_was_placed_anew(ready):
    study = ready.maps[0].study
    ready.maps[0].exclude(study.points().ids[:1])
    drag(study, schema.LANDMARKS)
    StudyLogic(study.scene).reset_landmarks(study)
    assert Document(study).to_undo == "exclusion"


def test_an_export_holds_each_map_once(ready):
    study = ready.maps[0].study
    assert list(study.other_maps().values()) == [own.study for own in ready.maps[1:]] != []
    assert study.export.unloaded_maps() == {}
