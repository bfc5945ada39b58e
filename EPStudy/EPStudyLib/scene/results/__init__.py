"""Studies as a result folder and a report."""

from EPStudyLib.scene.results.files import (
    summarise,
    versions,
    write_data,
    write_figures,
    write_results,
    write_summary,
)
from EPStudyLib.scene.results.remarks import study_notices

__all__ = [
    "study_notices",
    "summarise",
    "versions",
    "write_data",
    "write_figures",
    "write_results",
    "write_summary",
]
