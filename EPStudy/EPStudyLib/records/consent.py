"""Nothing goes to a planning or mapping system on a doubt that the user has not accepted."""

from collections.abc import Iterable
from dataclasses import dataclass

from EPStudyLib.controls import ACCEPT
from EPStudyLib.errors import InputError
from EPStudyLib.notices import Notice, by_severity


@dataclass(frozen=True)
class Consent:
    """The texts that the user accepted earlier, and the codes that they accept for this export."""

    texts: frozenset[str] = frozenset()
    codes: frozenset[str] = frozenset()

    def applied(self, notices: Iterable[Notice]) -> list[Notice]:
        return [own.as_accepted() if self._covers(own) else own for own in notices]

    def _covers(self, notice: Notice) -> bool:
        return notice.can_be_accepted and (notice in self.texts or notice.code in self.codes)


def unaccepted(notices: Iterable[Notice]) -> list[Notice]:
    return by_severity(own for own in notices if own.needs_attention and not own.accepted)


def require_accepted(notices: Iterable[Notice]) -> None:
    if open_doubts := unaccepted(notices):
        lines = [f"({own.code}) {own.for_report()}" for own in open_doubts]
        codes = ",".join(dict.fromkeys(own.code for own in open_doubts))
        cause = "\n".join(["Nothing was written, since it would rest on these doubts:", *lines])
        raise InputError(
            cause, None, f"\nCheck each. If all is right, accept them: {{setting}} {codes}", ACCEPT
        )
