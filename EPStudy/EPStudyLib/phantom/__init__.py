"""A synthetic patient with known truth, the parts it is made of, and writers of its files."""

from EPStudyLib.phantom.bipoles import Bipoles, SiteClass, synthetic_bipoles
from EPStudyLib.phantom.carto import write_carto
from EPStudyLib.phantom.conduction import Myocardium
from EPStudyLib.phantom.files import PatientFiles, write_label_map, write_patient
from EPStudyLib.phantom.heart import Heart
from EPStudyLib.phantom.patient import SyntheticPatient, synthetic_patient
from EPStudyLib.phantom.potentials import LeadField
from EPStudyLib.phantom.sinus_signals import PointTruth
from EPStudyLib.phantom.torso import ELECTRODE_NAMES, standard_electrodes_mm, torso_points_mm, twelve_leads_mv

__all__ = [
    "ELECTRODE_NAMES",
    "Bipoles",
    "Heart",
    "LeadField",
    "Myocardium",
    "PatientFiles",
    "PointTruth",
    "SiteClass",
    "SyntheticPatient",
    "standard_electrodes_mm",
    "synthetic_bipoles",
    "synthetic_patient",
    "torso_points_mm",
    "twelve_leads_mv",
    "write_carto",
    "write_label_map",
    "write_patient",
]
