"""The blocks of bare numbers in recorders' text exports."""

import math
import re

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.records import Floats

_SEPARATORS = str.maketrans(',;"', "   ")


def parse_rows(text: str, *, decimal_comma: bool) -> Floats:
    """A row a line, separated by blanks, semicolons or (unless they are decimal marks) commas."""
    text = (text.replace(",", ".") if decimal_comma else text).translate(_SEPARATORS)
    if not re.search(r"\d", text):
        raise InputError("The file holds no samples.")
    try:
        return np.loadtxt(text.split("\n"), ndmin=2, comments=None)
    except ValueError as error:
        raise InputError("Its rows of samples are uneven or hold text; it may be cut short.") from error


def check_shape(rows: Floats, sample_count: float, channel_count: int) -> None:
    """`sample_count` is NaN if the header gives none."""
    if rows.shape[1] != channel_count:
        raise InputError(f"The header lists {channel_count} channels, but the rows have {rows.shape[1]}.")
    if not math.isnan(sample_count) and len(rows) != sample_count:
        raise InputError(f"The header promises {sample_count:.0f} samples, but there are {len(rows)}.")
