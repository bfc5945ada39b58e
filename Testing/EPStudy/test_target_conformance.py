"""The DICOM files of a target conform, whatever the series and the version of highdicom."""

# ruff: noqa: F811
import shutil
import subprocess

import highdicom
import pydicom
import pytest

from EPStudyLib.notices import doubt
from Testing.support.targets import (  # noqa: F401
    FILES,
    aimed,
    coarse_series,
    ct,
    define,
    edit,
    export,
    open_codes,
    refusal,
    told,
)

# What the constructors take both in highdicom 0.24, the lowest that is declared, and in Slicer's 0.27.
OLD_ARGUMENTS = {
    "Segmentation": """source_images pixel_array segmentation_type segment_descriptions series_instance_uid
        series_number sop_instance_uid instance_number manufacturer manufacturer_model_name software_versions
        device_serial_number fractional_type max_fractional_value content_description content_creator_name
        transfer_syntax_uid pixel_measures plane_orientation plane_positions omit_empty_frames content_label
        series_description""",
    "SegmentDescription": """segment_number segment_label segmented_property_category segmented_property_type
        algorithm_type algorithm_identification tracking_uid tracking_id anatomic_regions""",
}


def test_highdicom_is_given_no_argument_that_older_versions_lack(aimed, ct, tmp_path, monkeypatch):
    given = {}
    for name in OLD_ARGUMENTS:
        kind = getattr(highdicom.seg, name)

        def spy(self, *values, name=name, original=kind.__init__, **named):
            given.setdefault(name, set()).update(named)
            original(self, *values, **named)

        monkeypatch.setattr(kind, "__init__", spy)
    export(aimed, ct, tmp_path)
    assert {name: given[name] - set(known.split()) for name, known in OLD_ARGUMENTS.items()} == {
        name: set() for name in OLD_ARGUMENTS
    }


@pytest.mark.parametrize(
    "loose",
    [
        {"PatientSex": "Male", "PatientBirthDate": "00000000", "StudyTime": "12:00:00"},
        {"PatientSex": "U", "StudyDate": "20210231", "AccessionNumber": "A" * 20, "StudyID": "1\\2"},
    ],
)
def test_loose_header_values_are_left_empty_and_the_files_conform(aimed, patient, tmp_path, loose):
    sound = {"ReferringPhysicianName": "Åström^Ö", "PatientName": "Müller^Zoë"}
    coarse_series(
        tmp_path / "ct", patient.anatomy.heart, PatientAge="71", SliceThickness="", **loose, **sound
    )
    aimed.set_notices("anatomy", [doubt("look", "Look at 90°. " * 200)])
    assert "loose_header" in export(aimed, tmp_path / "ct", tmp_path, accept=["look"])
    for name in FILES:
        written = pydicom.dcmread(tmp_path / name)
        assert {key: str(written.get(key) or "") for key in loose | sound} == dict.fromkeys(loose, "") | sound
        if shutil.which("dciodvfy"):
            said = subprocess.run(["dciodvfy", tmp_path / name], capture_output=True).stderr
            assert b"Error" not in said
