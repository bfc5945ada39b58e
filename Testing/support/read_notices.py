"""The notices that a reader gave, by code."""


def notices_of(content):
    """Those of a recording, or of an export and all its maps."""
    return [*content.warnings, *(own for chamber in getattr(content, "maps", ()) for own in chamber.warnings)]


def codes(content):
    return [own.code for own in notices_of(content)]


def alarms(content):
    """The severities of the faults and doubts."""
    return {own.code: own.severity for own in notices_of(content) if own.needs_attention}
