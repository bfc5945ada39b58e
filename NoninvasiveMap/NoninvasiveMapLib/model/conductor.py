"""The torso, the electrodes on it and their lead fields at the heart's nodes."""

from dataclasses import dataclass, replace

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.notices import Notices, doubt, fault, note
from EPStudyLib.progress import Progress, silent
from EPStudyLib.records import Anatomy, Floats, Sites, Tissue, Volume
from NoninvasiveMapLib.model import electrodes, torso
from NoninvasiveMapLib.model.lead_fields import infinite_lead_fields, torso_lead_fields
from NoninvasiveMapLib.model.ventricles import Boundary, Ventricles
from NoninvasiveMapLib.result_names import TWELVE_LEAD

SEGMENTED, GENERIC, INFINITE = "segmented torso", "generic torso", "infinite medium"
_SLIDE_MM = 8.0  # Two voxels of the torso, for a difference that the grid resolves.
_DOUBTFUL_GAP_MM = 15.0  # More than breathing and posture explain.
_WRONG_GAP_MM = 35.0  # Three times the error of place that a fit allows for.
_LARGEST_GAP_MM = 60.0  # Such an electrode belongs to another frame.
_GUESSED_AXES = (
    "The heart does not lie as in a patient, so the torso was turned to suit a typical heart. "
    "The ECG's axis is then typical, not the patient's."
)
_PLACED = note(
    "electrodes_placed",
    "The electrodes were placed automatically, and may be some centimetres from where they were.",
)
_PART_OF_BODY = note(
    "generic_torso", "The segmentation holds too little of the body, so a generic torso was used."
)
_OFF_SKIN = "electrode_off_skin"


@dataclass(frozen=True, eq=False)
class Conductor:
    """`kind` names the medium. Electrodes (9, 3) are in the order of `ELECTRODE_NAMES`.

    `fields` (N, 3, 9) holds each electrode's lead field, then its change per mm of a slide along
    each of the `slide_directions` (9, 2, 3). `frame` and `torso` are described in `torso`.
    """

    kind: str
    frame: Floats
    torso: Volume
    electrodes_mm: Floats
    slide_directions: Floats
    fields: Floats
    warnings: Notices


def build_conductor(
    ventricles: Ventricles, anatomy: Anatomy | None, sites: Sites | None, medium: str, progress: Progress
) -> Conductor:
    """`medium` is `auto`, `generic` or `infinite`."""
    nodes_mm, thorax = ventricles.nodes_mm, anatomy.thorax if anatomy else None
    frame, guessed = torso.body_frame(nodes_mm.mean(axis=0), ventricles.landmarks, trust_axes=bool(thorax))
    given_mm = np.empty((0, 3)) if sites is None else _checked(sites, frame, nodes_mm)
    progress(0.0, "Building the torso")
    segmented = torso.segmented_torso(frame, thorax) if thorax and medium != "generic" else None
    body = segmented or torso.generic_torso(frame, nodes_mm, thorax, given_mm)
    wall_mm = np.vstack([nodes_mm, nodes_mm[ventricles.tetrahedra].mean(axis=1)])
    linings = [ventricles.nodes_on(side) for side in (Boundary.LV_ENDOCARDIUM, Boundary.RV_ENDOCARDIUM)]
    body = torso.with_heart(body, wall_mm, [nodes_mm[lining] for lining in linings], anatomy)
    kind = INFINITE if medium == "infinite" else SEGMENTED if segmented else GENERIC
    unused_body = thorax is not None and kind == GENERIC and medium == "auto" and Tissue.BODY in thorax.voxels
    # Given electrodes fix the leads' directions, however the torso is turned.
    turned = (doubt if sites is None else note)("torso_turned", _GUESSED_AXES)
    notes = {turned: guessed, _PLACED: sites is None, _PART_OF_BODY: unused_body}
    warnings = tuple(notice for notice, applies in notes.items() if applies)
    blank = np.full((9, 3), np.nan), np.zeros((9, 2, 3)), np.zeros((len(nodes_mm), 3, 9), np.float32)
    skin = torso.Skin(body)
    wanted_mm = electrodes.placed_electrodes(skin, frame) if sites is None else given_mm
    return _attach(Conductor(kind, frame, body, *blank, warnings), skin, nodes_mm, wanted_mm, progress)


def move_electrodes(conductor: Conductor, nodes_mm: Floats, sites: Sites) -> Conductor:
    """The same torso with other electrodes. Only those that moved are solved again."""
    wanted_mm = _checked(sites, conductor.frame, nodes_mm)
    return _attach(conductor, torso.Skin(conductor.torso), nodes_mm, wanted_mm, silent)


def _checked(sites: Sites, frame: Floats, nodes_mm: Floats) -> Floats:
    positions_mm = electrodes.named_electrodes(sites)
    electrodes.check_electrodes(positions_mm, frame, nodes_mm)
    return positions_mm


def _attach(
    old: Conductor, skin: torso.Skin, nodes_mm: Floats, wanted_mm: Floats, progress: Progress
) -> Conductor:
    moved = ~(np.linalg.norm(wanted_mm - old.electrodes_mm, axis=1) < 0.01)
    if not moved.any():
        return old
    positions_mm, directions, fields = (
        old.electrodes_mm.copy(),
        old.slide_directions.copy(),
        old.fields.copy(),
    )
    on_skin_mm = skin.nearest(wanted_mm[moved])
    positions_mm[moved] = wanted_mm[moved] if old.kind == INFINITE else on_skin_mm
    warnings = tuple(notice for notice in old.warnings if notice.code != _OFF_SKIN)
    warnings += _gap_warnings(np.linalg.norm(positions_mm - wanted_mm, axis=1))
    directions[moved] = electrodes.slide_directions(skin.normals(on_skin_mm), old.frame)
    # By reciprocity, a field's change with its electrode is the field of a dipole along the skin.
    slid_mm = positions_mm[moved] + _SLIDE_MM * np.multiply.outer([1, -1], directions[moved].swapaxes(0, 1))
    slid_mm = slid_mm.reshape(-1, 3)
    points_mm = np.vstack([positions_mm[moved], slid_mm if old.kind == INFINITE else skin.nearest(slid_mm)])
    step = 1 / (2 * _SLIDE_MM)
    currents: Floats = np.kron(
        np.array([[1, 0, 0], [0, step, 0], [0, 0, step], [0, -step, 0], [0, 0, -step]]), np.eye(moved.sum())
    )
    solved: Floats
    if old.kind == INFINITE:
        solved = infinite_lead_fields(nodes_mm, points_mm) @ currents
    else:
        solved = torso_lead_fields(old.torso, nodes_mm, points_mm, currents, progress=progress)
    fields[:, :, moved] = solved.reshape(len(nodes_mm), 3, -1)
    return replace(
        old, electrodes_mm=positions_mm, slide_directions=directions, fields=fields, warnings=warnings
    )


def _gap_warnings(gaps_mm: Floats) -> Notices:
    """Limb electrodes may lie far out on the limbs, which carry no current; chest electrodes may not."""
    worst = 3 + int(gaps_mm[3:].argmax())
    text = f"Electrode {electrodes.ELECTRODE_NAMES[worst]} is {gaps_mm[worst]:.0f} mm from the skin."
    if gaps_mm[worst] > _LARGEST_GAP_MM:
        raise InputError(
            text, remedy="Check that the electrodes belong to this anatomy and are in its frame."
        )
    if gaps_mm[worst] > _WRONG_GAP_MM:
        text += (
            " Its place is then a guess, so no ECG is mapped with it. Correct the electrodes' file, or drag "
            "the electrode to its place and update the model."
        )
        return (fault(_OFF_SKIN, text, withholds=TWELVE_LEAD, can_be_overruled=True),)
    return (doubt(_OFF_SKIN, f"{text} It was moved onto it."),) if gaps_mm[worst] > _DOUBTFUL_GAP_MM else ()
