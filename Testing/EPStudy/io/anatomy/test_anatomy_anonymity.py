"""No name, hospital number or date gets out in the name of a segment."""

import zipfile

import numpy as np
import pytest

from EPStudyLib.io.anatomy import read_anatomy
from EPStudyLib.io.anatomy.anonymity import anonymous_name, header_identifiers
from EPStudyLib.records import Tissue, Volume
from Testing.support.anatomy_files import item, saved, segmentation, structure_set, traced, write_meshes
from Testing.support.commands import epmap, summary_of
from Testing.support.hearts import analytic_heart, save

HEART = analytic_heart(3)
LV, WALL, RV, LA = (HEART.voxels == own for own in (Tissue.LV, Tissue.MYOCARDIUM, Tissue.RV, Tissue.LA))
HEADER = {
    "PatientName": "Müller-McKay^Jo^L",
    "PatientID": "K-4711",
    "AccessionNumber": "A88x",
    "OtherPatientIDsSequence": [item(PatientID="90210")],
    "ReferringPhysicianName": "Okafor^Ada",
}


@pytest.mark.parametrize(
    ("name", "kept"),
    [
        ("PTV MUELLER 20240611", "PTV"),
        ("PTVMuller_boost", "PTV_boost"),
        ("ctv_jo_mckay_2", "ctv_2"),
        ("GTV mullerjo", "GTV"),
        ("LV k-4711", "LV"),
        ("ICD lead 4711 A88X 90210", "ICD lead"),
        ("Target Okafor", "Target"),
        ("Scar 11.06.2024 14:30", "Scar"),
        ("Scar_2024_06_11", "Scar"),
        ("Scar.20240611", "Scar"),
        ("ITV 11Jun24", "ITV"),
        ("ITV June 11, 2024", "ITV"),
        ("ITV 078-05-1120", "ITV"),
        *((own, own) for own in ("Ventricle_L", "PTV_2500", "Segment_44", "PTV_5_11_12", "Major margin 2.5")),
    ],
)
def test_only_what_identifies_is_removed(name, kept):
    assert anonymous_name(name, header_identifiers(item(**HEADER))) == kept


@pytest.mark.parametrize(
    ("patient", "name", "kept"),
    [
        ("Wall^Ann", "LV wall Ann", "LV wall"),
        ("Wall^Ann", "PTV Wall", "PTV X"),
        ("Wall^Ann", "LA wall", "LA X"),
        ("Card^Ra", "Myocardium", "Myocardium"),
        ("Card^Ra", "RA", "RA"),
        ("山田^太郎", "PTV 山田太郎", "PTV"),
    ],
)
def test_a_patients_name_changes_no_tissue(patient, name, kept):
    assert anonymous_name(name, header_identifiers(item(PatientName=patient, PatientID="1"))) == kept


def contoured(masks, grid):
    return structure_set({name: traced(mask, grid) for name, mask in masks.items()})


@pytest.mark.parametrize("writer", [contoured, segmentation])
def test_no_result_holds_what_the_header_says(tmp_path, writer):
    masks = {"LV Doe": LV, "Myocardium": WALL, "RV": RV, "PTV JANE 7734219": LA, "Doe 2024-06-11": LA & False}
    path = saved(writer(masks, HEART.index_to_ras), tmp_path / "heart.dcm")
    assert epmap("segments", path, "--no-figures", "-o", tmp_path / "out") == 0
    names = [own["name"] for own in summary_of(tmp_path / "out")["label_uses"]]
    assert names == ["LV", "Myocardium", "RV", "PTV"]
    texts = [(tmp_path / "out" / name).read_bytes() for name in ("report.html", "summary.json")]
    with zipfile.ZipFile(tmp_path / "out/scene.mrb") as scene:
        texts += [scene.read(name) for name in scene.namelist() if name.endswith(".mrml")]
    assert not any(word in text for text in texts for word in (b"Doe ", b"JANE", b"7734219", b"2024-06"))


def label_map(masks, grid, folder):
    header = {}
    for index, name in enumerate(masks):
        header |= {f"Segment{index}_Name": name, f"Segment{index}_LabelValue": index + 1}
    voxels = np.select(list(masks.values()), range(1, len(masks) + 1)).astype(np.uint8)
    return save(Volume(voxels, grid), folder.with_suffix(".seg.nrrd"), **header)


def mask_files(masks, grid, folder):
    folder.mkdir()
    for name, mask in masks.items():
        save(Volume(mask.astype(np.uint8), grid), folder / f"{name}.nii.gz")
    return folder


@pytest.mark.parametrize("writer", [label_map, mask_files, write_meshes])
def test_dates_and_long_numbers_leave_names_and_numbers_of_any_format(tmp_path, writer):
    masks = {"LV_20240611": LV, "Myocardium_20240612": WALL, "RV_11-06-2024": RV, "PTV_7734219": LA}
    anatomy = read_anatomy(writer(masks, HEART.index_to_ras, tmp_path / "heart"))
    assert {use.name for use in anatomy.labels} == {"LV", "Myocardium", "RV", "PTV"}
    assert {use.number for use in anatomy.labels} == {1, 2, 3, 4} and list(anatomy.others) == ["PTV"]
