"""Writes a mapping study as a CARTO 3 text export."""

from EPStudyLib.phantom.carto.export import write_carto

__all__ = ["write_carto"]
