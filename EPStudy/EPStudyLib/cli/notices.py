"""Notices on the command line."""

import sys
from collections.abc import Iterable

from EPStudyLib.notices import Notice, by_severity


def print_notices(notices: Iterable[Notice], *, fold_notes: bool = True) -> None:
    """A command that writes a report only counts the notes, which stand there."""
    ordered = by_severity(notices)
    listed = [notice for notice in ordered if notice.needs_attention or not fold_notes]
    for notice in listed:
        state = f", {notice.standing}" if notice.standing else ""
        print(f"{notice.severity.capitalize()} ({notice.code}{state}): {notice}", file=sys.stderr)
    if folded := len(ordered) - len(listed):
        print(f"Notes in the report: {folded}.", file=sys.stderr)
