"""The two real hearts on which fusion is measured."""

from functools import cache

from EPStudyLib.geometry.isosurface import endocardium
from EPStudyLib.io.anatomy import read_anatomy
from Testing.support.reference import reference_data

HEARTS = {
    "totalseg_s0327": ("ct327_seg_pred.nrrd", None),
    "oxford_dti004": ("DERIVED_DTI004_labels.nrrd", {"myocardium": 1, "lv": 2, "rv": 3}),
}


@cache
def real_endocardium(heart):
    file, labels = HEARTS[heart]
    return endocardium(read_anatomy(reference_data(f"anatomy/{heart}/{file}"), labels))
