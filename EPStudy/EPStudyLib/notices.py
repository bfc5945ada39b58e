"""What a result must tell its reader: faults, doubts and notes. Code tests a notice's code, not its words."""

import json
from collections.abc import Iterable
from dataclasses import astuple
from enum import StrEnum
from typing import Any, Self

from EPStudyLib.controls import Control, worded


class Severity(StrEnum):
    """In the order in which they are read."""

    FAULT = "fault"
    DOUBT = "doubt"
    NOTE = "note"


class Notice(str):
    """It prints as its text, in the command line's words. Make one with `fault`, `doubt` or `note`.

    code: the kind of trouble, in snake case. It is saved and published, so it never changes.
    wording: the text, with `{setting}` where each front end puts its own name for `setting`.
    withholds: the names of what a fault keeps back: see `records.findings`.
    can_be_overruled: whether a fault becomes a doubt once the user accepts it.
    accepted: whether the user has read this very text and let the result stand.
    """

    code: str
    severity: Severity
    wording: str
    setting: Control | None
    withholds: tuple[str, ...]
    can_be_overruled: bool
    accepted: bool

    def __new__(
        cls,
        code: str,
        severity: Severity,
        wording: str,
        setting: Control | None = None,
        withholds: Iterable[str] = (),
        can_be_overruled: bool = False,
        accepted: bool = False,
    ) -> Self:
        notice = super().__new__(cls, worded(wording, setting))
        notice.code, notice.severity, notice.wording = code, Severity(severity), wording
        notice.setting, notice.withholds = setting, tuple(withholds)
        notice.can_be_overruled, notice.accepted = can_be_overruled, accepted
        return notice

    def __getnewargs_ex__(self) -> tuple[tuple[()], dict[str, Any]]:
        return (), vars(self)

    def changed(self, **fields: Any) -> "Notice":
        return Notice(**vars(self) | fields)

    def of(self, subject: str) -> "Notice":
        """The same notice, opened by what it is about: a map's name, say."""
        return self.changed(wording=f"{subject}: {self.wording}")

    def for_panel(self) -> str:
        return worded(self.wording, self.setting, "{0.in_panel}")

    def for_notebook(self) -> str:
        return worded(self.wording, self.setting, "{0.in_notebook}")

    def for_report(self) -> str:
        """A report's reader may use any front end."""
        return worded(self.wording, self.setting, "{0.in_panel} ({0.flag})")

    @property
    def is_fault(self) -> bool:
        return self.severity is Severity.FAULT

    @property
    def needs_attention(self) -> bool:
        return self.severity is not Severity.NOTE

    @property
    def can_be_accepted(self) -> bool:
        return self.severity is Severity.DOUBT or self.can_be_overruled

    @property
    def standing(self) -> str:
        """What the user has said of it, or may say. The text of an overruled fault still says "withheld"."""
        if self.accepted:
            return "overruled, so nothing is withheld for it" if self.can_be_overruled else "accepted"
        return "can be overruled by accepting it" if self.can_be_overruled else ""

    def as_accepted(self) -> "Notice":
        return self.changed(severity=Severity.DOUBT, withholds=(), accepted=True)


Notices = tuple[Notice, ...]


def fault(
    code: str,
    text: str,
    setting: Control | None = None,
    *,
    withholds: Iterable[str],
    can_be_overruled: bool = False,
) -> Notice:
    """A result is known to be wrong, or rests on a guess that nothing settles. Say how to mend it."""
    return Notice(code, Severity.FAULT, text, setting, withholds, can_be_overruled)


def doubt(code: str, text: str, setting: Control | None = None) -> Notice:
    """A result is probably right, and the user should look."""
    return Notice(code, Severity.DOUBT, text, setting)


def note(code: str, text: str, setting: Control | None = None) -> Notice:
    """Bookkeeping, which a sound input can give too."""
    return Notice(code, Severity.NOTE, text, setting)


def by_severity(notices: Iterable[Notice]) -> list[Notice]:
    """Each once, faults first."""
    return sorted(dict.fromkeys(notices), key=lambda notice: list(Severity).index(notice.severity))


def summary_of(notices: Iterable[Notice]) -> dict[str, list[Any]]:
    """The entries `notices` and `warnings` of a `summary.json`."""
    ordered = by_severity(notices)
    entries = [
        {"code": own.code, "severity": own.severity.value, "text": str(own), "accepted": own.accepted}
        for own in ordered
    ]
    return {"notices": entries, "warnings": list(map(str, ordered))}


def packed(notices: Iterable[str]) -> list[str]:
    """A line of text for each, to be stored."""
    return [json.dumps(vars(own), default=astuple) if isinstance(own, Notice) else own for own in notices]


def unpacked(lines: Iterable[str]) -> Notices:
    """Plain text, from a user's own record or an early scene, has no severity, and so is a doubt."""
    return tuple(line if isinstance(line, Notice) else _parsed(line) for line in lines)


def _parsed(line: str) -> Notice:
    if not line.startswith('{"code"'):
        return doubt("unsorted", line)
    fields = json.loads(line)
    return Notice(**fields | {"setting": fields["setting"] and Control(*fields["setting"])})
