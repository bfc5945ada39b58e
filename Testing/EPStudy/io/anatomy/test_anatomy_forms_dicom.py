"""DICOM segmentations and RT structure sets."""

import numpy as np
import pydicom
import pytest
from pydicom import uid

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.voxels import sample
from EPStudyLib.io.anatomy import looks_like_anatomy, read_anatomy
from EPStudyLib.io.anatomy.sources import read_segments
from EPStudyLib.io.formats import read, recognises
from EPStudyLib.records import Tissue, Volume
from Testing.support.anatomy_files import (
    ct_series,
    highdicom_segmentation,
    item,
    saved,
    segmentation,
    structure_set,
    traced,
)
from Testing.support.hearts import analytic_heart
from Testing.support.reference import field_case, reference_data

# Oblique and left-handed, with oblong pixels, and frames that end within a byte.
HEART = analytic_heart((2.3, 2.6, -4.0), (20, -35, 10))
GRID = HEART.index_to_ras
NAMES = {"RV": Tissue.RV, "LV": Tissue.LV, "Myocardium": Tissue.MYOCARDIUM}
MASKS = {name: HEART.voxels == tissue for name, tissue in NAMES.items()}
CENTRES_MM = HEART.positions_mm(np.ones(HEART.voxels.shape, bool))


def segments_of(dataset, folder):
    return read_segments(saved(dataset, folder / "Doe_Jane.dcm"), "lps")


def assert_same(segments, masks, differing=0.0):
    assert [segment.name for segment in segments] == list(masks)
    for segment, mask in zip(segments, masks.values(), strict=True):
        wrong = (sample(segment.volume, CENTRES_MM) > 0) != mask.ravel()
        assert wrong.sum() <= differing * mask.sum()


def volume_ml(segment):
    return segment.volume.voxels.sum() * segment.volume.spacing_mm.prod() / 1000


def circle(radius_mm, z_mm, x_mm=0.0):
    turns = np.linspace(0, 2 * np.pi, 90, endpoint=False)
    return np.column_stack([x_mm + radius_mm * np.cos(turns), radius_mm * np.sin(turns), np.full(90, z_mm)])


@pytest.mark.parametrize("kind", ["BINARY", "FRACTIONAL", "LABELMAP"])
@pytest.mark.parametrize("writer", [highdicom_segmentation, segmentation])
def test_a_segmentation_is_read_voxel_for_voxel(tmp_path, writer, kind):
    segments, warnings = segments_of(writer(MASKS, GRID, kind), tmp_path)
    assert_same(segments, MASKS)
    assert len(warnings) == (kind == "FRACTIONAL")


@pytest.mark.parametrize("syntax", [uid.RLELossless, uid.ImplicitVRLittleEndian])
def test_other_transfer_syntaxes(tmp_path, syntax):
    dataset = highdicom_segmentation(MASKS, GRID, "LABELMAP", transfer_syntax_uid=syntax)
    assert_same(segments_of(dataset, tmp_path)[0], MASKS)


def test_overlapping_segments_and_omitted_frames(tmp_path):
    scar = MASKS["Myocardium"].copy()
    scar[..., 18:24] = False
    masks = {"Scar": scar, "Whole wall": scar & (np.arange(len(scar)) > 30)[:, None, None]}
    segments, warnings = segments_of(highdicom_segmentation(masks | {"RA": scar & False}, GRID), tmp_path)
    assert_same(segments, masks)
    assert [own.code for own in warnings] == ["segments_empty"] and "RA" in warnings[0]


def test_a_coded_meaning_names_a_segment_whose_label_does_not(tmp_path):
    dataset = segmentation({"Segment_1": MASKS["LV"]}, GRID, shared=False)
    code = item(CodeMeaning="Ventricle", SegmentedPropertyTypeModifierCodeSequence=[item(CodeMeaning="Left")])
    dataset.SegmentSequence[0].SegmentedPropertyTypeCodeSequence = [code]
    assert_same(segments_of(dataset, tmp_path)[0], {"Left Ventricle": MASKS["LV"]})


def test_several_phases_are_refused(tmp_path):
    dataset = segmentation(MASKS, GRID)
    for frame in dataset.PerFrameFunctionalGroupsSequence:
        frame.SegmentIdentificationSequence[0].ReferencedSegmentNumber = 1
    with pytest.raises(InputError, match="several cardiac phases"):
        segments_of(dataset, tmp_path)


def contoured(masks, grid):
    return structure_set({name: traced(mask, grid) for name, mask in masks.items()})


@pytest.mark.parametrize("writer", [segmentation, contoured])
def test_the_order_of_nameless_segments_is_no_convention(tmp_path, writer):
    in_acdc_order = {"ROI": MASKS["RV"], "Segment": MASKS["Myocardium"], "Label": MASKS["LV"]}
    path = saved(writer(in_acdc_order, GRID), tmp_path / "heart.dcm")
    with pytest.raises(InputError, match="lv=3,myocardium=2,rv=1"):
        read_anatomy(path)
    assert read_anatomy(path, {"lv": 3, "myocardium": 2, "rv": 1}).convention == "given labels"


def test_oblique_contours_with_holes(tmp_path):
    segments, warnings = segments_of(contoured(MASKS, GRID), tmp_path)
    assert_same(segments, MASKS, differing=0.01)
    assert not warnings


def test_islands_holes_and_uneven_slices(tmp_path):
    heights_mm = [0, 2, 4, 6, 8, 11, 14, 17, 22, 27, 32]
    rings = [(30, 0), (20, 0), (8, 0), (10, 50)]  # A ring, an island in its hole, and one beside it.
    contours = [circle(radius, z, x) for z in heights_mm for radius, x in rings]
    (segment,), _ = segments_of(structure_set({"Scar": contours}), tmp_path)
    assert volume_ml(segment) == pytest.approx(np.pi * (900 - 400 + 64 + 100) * 35.5 / 1000, rel=0.03)
    for z_mm in (0, 9.5, 24, 33):
        found = sample(segment.volume, np.array([[x, 0, z_mm] for x in (0, 14, 25, 35, 50)], float))
        assert found.tolist() == [1, 0, 1, 0, 1]


def test_a_structure_drawn_on_every_other_slice_is_solid(tmp_path):
    contours = {
        "Body": [circle(90, z) for z in range(0, 42, 2)],
        "LV": [circle(20, z) for z in range(0, 40, 4)],
    }
    (_, lv), warnings = segments_of(structure_set(contours), tmp_path)
    assert volume_ml(lv) == pytest.approx(np.pi * 400 * 40 / 1000, rel=0.02)
    assert not warnings


def test_what_a_structure_set_does_not_fill_is_named(tmp_path):
    contours = {
        "LV": [circle(20, z) for z in range(0, 40, 2) if z != 20],
        "Isocentre": [np.zeros((1, 3))],
        "RA": [],
    }
    _, warnings = segments_of(structure_set(contours, {"Isocentre": "POINT"}), tmp_path)
    named = {"contours_missing": "LV", "contours_open": "Isocentre", "segments_empty": "RA"}
    assert [own.code for own in warnings] == list(named)
    assert all(named[own.code] in own for own in warnings)


def test_a_structure_set_with_no_preamble_or_suffix(tmp_path):
    dataset = contoured(MASKS, GRID)
    del dataset.file_meta
    pydicom.dcmwrite(tmp_path / "RS0001", dataset, implicit_vr=True, little_endian=True)
    assert_same(read_segments(tmp_path / "RS0001", "lps")[0], MASKS, differing=0.01)


@pytest.mark.parametrize("writer", [segmentation, contoured])
@pytest.mark.parametrize("share", [0.1, 0.5, 0.8, 0.97])
def test_a_file_cut_short_is_refused(tmp_path, writer, share):
    path = saved(writer(MASKS, GRID), tmp_path / "heart.dcm")
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError):
        read_segments(path, "lps")


def test_a_series_is_told_how_to_be_segmented_and_is_passed_over_once_it_is(tmp_path):
    (series := tmp_path / "study" / "ct").mkdir(parents=True)
    slices = [saved(each, series / f"Doe{k}") for k, each in enumerate(ct_series((8, 8, 3), np.eye(4)))]
    for path in (slices[0], series, tmp_path):
        assert looks_like_anatomy(path)
        assert not recognises(path)
        with pytest.raises(InputError, match=r"DICOM image.*Segment the heart in Slicer"):
            read_anatomy(path)
    saved(contoured(MASKS, GRID), tmp_path / "study" / "structures")
    segments, warnings = read_segments(tmp_path / "study", "lps")
    assert_same(segments, MASKS, differing=0.01)
    assert_same(read_segments(tmp_path, "lps")[0], MASKS, differing=0.01)
    assert "Doe" not in "".join(warnings)


@pytest.mark.parametrize("name", ["seg.dcm", "rtstruct.dcm"])
def test_the_field_files_are_anatomy_and_not_signals(name):
    path = field_case(f"anatomy/dicom-anatomy/{name}")
    assert looks_like_anatomy(path)
    assert not recognises(path)
    with pytest.raises(InputError, match="--anatomy"):
        read(path)
    assert set(NAMES.values()) <= set(np.unique(read_anatomy(path).heart.voxels))


def test_two_segmentations_in_a_folder_are_ambiguous():
    with pytest.raises(InputError, match="several DICOM segmentations"):
        read_anatomy(field_case("anatomy/dicom-anatomy"))


def test_a_real_structure_set_lies_on_its_ct():
    import SimpleITK as sitk

    folder = reference_data("anatomy/rtstruct")
    segments, warnings = read_segments(folder, "lps")
    assert {"files_passed_over", "contours_through_pixels"} <= {own.code for own in warnings}
    image = sitk.ReadImage(str(folder / "CT000082.dcm"))
    to_ras = np.diag([*image.GetSpacing(), 1])
    to_ras[:3, 3] = image.GetOrigin()
    ct = Volume(sitk.GetArrayFromImage(image).T, np.diag([-1, -1, 1, 1]) @ to_ras)
    centres_mm = ct.positions_mm(np.ones(ct.voxels.shape, bool))

    def hounsfield(word):
        inside = [sample(segment.volume, centres_mm) for segment in segments if word in segment.name]
        return ct.voxels.ravel()[np.any(inside, axis=0)]

    assert np.mean(hounsfield("lung") < -300) > 0.9
    assert np.mean(hounsfield("heart") > -100) > 0.97
