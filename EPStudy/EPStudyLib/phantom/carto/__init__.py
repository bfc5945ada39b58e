"""Writes a mapping study as a CARTO 3 text export."""
