"""Which of a folder's files to open, and how to own up to the rest."""

import re
from pathlib import Path

from EPStudyLib.io.anatomy.names import meanings, tissue_named
from EPStudyLib.io.anatomy.volumes import is_volume_file, volume_name
from EPStudyLib.io.text import listing
from EPStudyLib.notices import Notices, doubt, note

# Opening each of a whole-body run's hundred masks would take minutes.
_MOST_FILES_OPENED = 30
_MOST_FILES_LISTED = 8
_FAR_FROM_THE_WALL = re.compile(
    r"(?i)(?<![a-z])(rib|vertebra|glute|iliac|iliopsoas|autochthon|humerus|scapula|clavic|femur|hip|sacrum"
    r"|skull|brain|face|spinal|sternum|costal|kidney|adrenal|liver|spleen|pancreas|gallbladder|stomach"
    r"|duodenum|small.bowel|colon|urinary|prostate|thyroid|trachea|o?esophagus|portal|subclavian"
    r"|common.carotid|brachiocephalic)"
)
_NO_CHAMBER = re.compile(r"(?i)heart|pericard|valve|vein|cava|arter|append|thromb|papill|[cgip]tv")
_WORD = re.compile(r"[^\W_]+")
_OF_THE_HEART = re.compile(r"(?i)seg|label|chamber|heart|ventric|myo|scar|lge|(?<![a-z])[lr]v")


def anatomical_part(name: str) -> str:
    """The words of a name that are anatomical, as in "LV_epi" of "Doe_0123_LV_epi"."""
    # What two equal names mean is only what is anatomical in them.
    return "_".join(word for word in _WORD.findall(name) if meanings([word, word], [0, 0])[0])


def names_another_part(name: str) -> bool:
    """Whether a name that is not a known tissue's still says that this is no LV."""
    return bool(_FAR_FROM_THE_WALL.search(name) or _NO_CHAMBER.search(name))


def segment_names(files: list[Path]) -> dict[Path, str]:
    """The files' names without the case's, which is the part that they share and may identify the patient."""
    names = {path: volume_name(path) if is_volume_file(path) else path.stem for path in files}
    telling = [set(_WORD.findall(name)) for name in names.values() if anatomical_part(name)]
    shared = set.intersection(*telling) if len(telling) > 1 else set()
    # Words such as "heart" and "endo" mean no tissue, and no patient either.
    plain = {word for word in shared if word.isalpha() and not meanings([word], [0])[0]}
    case = {word for word in shared - plain if not anatomical_part(word)}
    short = {
        path: "_".join(word for word in _WORD.findall(name) if word not in case) or "unnamed"
        for path, name in names.items()
    }
    return short if case and any(map(tissue_named, short.values())) else names


def worth_opening(files: list[Path]) -> tuple[list[Path], Notices]:
    """All the files if they are few, and otherwise those whose names leave a chance that they matter."""
    chosen, names = files, segment_names(files)
    promising = [path for path in files if tissue_named(names[path]) or _OF_THE_HEART.search(names[path])]
    if len(chosen) > _MOST_FILES_OPENED:
        chosen = [path for path in files if path in promising or not _FAR_FROM_THE_WALL.search(names[path])]
    if len(chosen) - len(promising) > _MOST_FILES_OPENED:
        chosen = promising
    return chosen, counted("Files of a large folder whose names suggest no part of the heart", files, chosen)


def counted(what: str, files: list[Path], but: list[Path] | None = None) -> Notices:
    """A note, or none. It gives no names: notices reach reports, and a file may name the patient."""
    count = len(set(files).difference(but or []))
    return (note("files_passed_over", f"{what} were passed over: {count}."),) if count else ()


def unreadable(files: list[Path]) -> Notices:
    """One of them may have held a part of the heart, such as its scar."""
    text = f"Damaged files were passed over: {len(files)}. Copy them again if they hold a part of the heart."
    return (doubt("files_damaged", text),) if files else ()


def listed(files: list[Path]) -> str:
    """The names, for a refusal."""
    return listing([path.name for path in files], _MOST_FILES_LISTED)
