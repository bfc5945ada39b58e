"""Making a target and exporting it, as the tests of both do it."""

import numpy as np
import pydicom
import pytest

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.targets.settings import TargetSettings
from EPStudyLib.geometry.voxels import regrid
from EPStudyLib.logic import TargetLogic
from EPStudyLib.records import Volume
from EPStudyLib.scene.results import study_notices
from EPStudyLib.scene.segments import wall_segments
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.segmentations import write_segmentation
from Testing.support import planning

FILES = ("target.dcm", "target.seg.dcm")


def define(study, curve=None, **settings):
    TargetLogic(study.scene).define(study, TargetSettings(**settings), curve)


def export(study, series, folder, **options):
    """The notices by code."""
    notices = TargetLogic(study.scene).write_dicom(study, series, folder, **options).run()
    assert all((folder / name).exists() for name in FILES)
    return {own.code: own for own in notices}


def refusal(study, series, folder, **options):
    with pytest.raises(InputError) as caught:
        export(study, series, folder, **options)
    assert not folder.exists()
    return caught.value


def open_codes(study):
    return {own.code for own in study_notices(study) if own.needs_attention and not own.accepted}


def told(folder):
    contours, voxels = (pydicom.dcmread(folder / name) for name in FILES)
    return contours.get("StructureSetDescription", ""), voxels.SegmentSequence[0].get(
        "SegmentDescription", ""
    )


def coarse_series(folder, heart, kept=None, **options):
    """Fat round the heart, and no lung, so that only its borders can tell where it lies."""
    centre_mm = heart.positions_mm(heart.voxels == 1).mean(axis=0)
    grid = regrid(np.eye(4), centre_mm - 81, np.array([2.0, 2.0, 3.0]))
    return planning.write_slices(folder, heart, (82, 82, 55), grid, kept, **{"outside_hu": -80} | options)[0]


def edit(study, voxels):
    target = Volume(voxels, wall_segments(study).index_to_ras)
    write_segmentation(study.find(schema.TARGET), target, ["Mine"], np.ones((1, 3)))


@pytest.fixture(scope="module")
def ct(patient, tmp_path_factory):
    folder = tmp_path_factory.mktemp("series") / "ct"
    planning.write_series(folder, patient.anatomy.heart)
    return folder


@pytest.fixture
def aimed(fused_study):
    define(fused_study, segments="5,11")
    return fused_study
