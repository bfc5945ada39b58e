import numpy as np

from EPStudyLib.io import read
from Testing.support.carto_files import export_files, write_files
from Testing.support.read_notices import codes
from Testing.support.vendor_files import PASO


def test_templates_with_fields_that_run_together(tmp_path):
    paso = {
        "IS1.txt": PASO,
        "PM1.txt": PASO[:-9],
        "ConfigurationData.txt": "a: 1",
        "PMISCorrelations.txt": "",
    }
    study = read(write_files(tmp_path, export_files() | {f"PaSoExport/{n}": t for n, t in paso.items()}))
    ((name, template),) = study.templates.items()
    assert (name, template.rate_hz, template.window_ms) == ("VT 1", 1000, (1, 2))
    np.testing.assert_allclose(template.channel("II"), [0.9, -9, 0.03])
    assert codes(study) == ["template_skipped", "template_gain_assumed"] and "2020" not in repr(template)
