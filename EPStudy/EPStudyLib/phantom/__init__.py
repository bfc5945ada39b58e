"""A synthetic patient with known truth, and writers of its files."""

from EPStudyLib.phantom.carto.export import write_carto
from EPStudyLib.phantom.files import write_label_map, write_patient
from EPStudyLib.phantom.patient import synthetic_patient
from EPStudyLib.phantom.potentials import LeadField
from EPStudyLib.phantom.torso import standard_electrodes_mm, twelve_leads_mv

__all__ = [
    "LeadField",
    "standard_electrodes_mm",
    "synthetic_patient",
    "twelve_leads_mv",
    "write_carto",
    "write_label_map",
    "write_patient",
]
