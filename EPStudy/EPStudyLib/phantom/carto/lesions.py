"""The VisiTag table."""

from pathlib import Path

import numpy as np

from EPStudyLib.phantom.carto.text import marked, site_numbers, table, to_carto, write_lines
from EPStudyLib.records import MappingStudy

_VALUES = {
    "DurationTime": "duration_s",
    "AverageForce": "force_g",
    "MaxTemperature": "temperature_c",
    "MaxPower": "power_w",
    "BaseImpedance": "impedance_ohm",
    "ImpedanceDrop": "impedance_drop_ohm",
    "FTI": "force_time_gs",
    "RFIndex": "ablation_index",
}


def write_lesions(study: MappingStudy, folder: Path) -> None:
    """A lesion that is a map's point with the Ablation tag is written there, and not again here."""
    lesions = study.lesions
    tagged = {
        tuple(position_mm)
        for chamber in study.maps
        for position_mm, tags in zip(chamber.points.positions_mm, chamber.points.tags, strict=False)
        if "Ablation" in tags
    }
    numbers = np.array(site_numbers(lesions))
    values = [marked(lesions.values, name, len(lesions)) for name in _VALUES.values()]
    row_format = "%20d" * 3 + "%20.3f" * (3 + len(values)) + f"{1:20}" + " " * 19
    rows = table(row_format, numbers, 0 * numbers, numbers, to_carto(lesions.positions_mm), *values)
    rows = [row for row, at_mm in zip(rows, lesions.positions_mm, strict=True) if tuple(at_mm) not in tagged]
    if rows:
        titles = ("Session", "ChannelID", "SiteIndex", *"XYZ", *_VALUES, "TagIndexStatus")
        (folder / "VisiTagExport").mkdir()
        header = "".join(f"{title:>20}" for title in titles) + " " * 19
        write_lines(folder / "VisiTagExport" / "Sites.txt", [header, *rows])
