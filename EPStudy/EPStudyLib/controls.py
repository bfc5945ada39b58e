"""The things that a user can set, by their names on the command line and in a panel.

An `InputError` or a `Notice` carries one as its `setting`, and its text says `{setting}` for it.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Control:
    flag: str
    label: str
    keyword: str = ""  # In a notebook, where that is not the flag's name.

    @property
    def in_panel(self) -> str:
        return f'"{self.label}"'

    @property
    def in_notebook(self) -> str:
        return f"`{self.keyword or self.flag.lstrip('-').replace('-', '_')}`"


def worded(text: str, setting: Control | None, form: str = "{0.flag}") -> str:
    """With one of the setting's names for `{setting}`."""
    return text.replace("{setting}", form.format(setting)) if setting else text


ACCEPT = Control("--accept", "Accept")
ACCEPT_FIT = Control("--accept-fit", "Accept the fit", "accept")
ANATOMY = Control("--anatomy", "Segmentation")
CHAMBER = Control("--chamber", "Chamber")
FRAME = Control("--frame", "Frame")
LABELS = Control("--labels", "Labels")
MAP = Control("--map", "Maps", "maps")
MIRRORED = Control("--mirrored", "Mirrored")
RATE = Control("--rate", "Sampling rate", "rate_hz")
SINUS_MAP = Control("--sinus-map", "Sinus voltage")
TEMPLATE = Control("--template", "Template")
UNIT = Control("--unit", "Unit")
VT = Control("--vt", "ECG file")
VT_TIME = Control("--vt-time", "Beat at")
WINDOW = Control("--window", "Mapped part")
