"""Stands in for desktop Slicer, so that the real panels run on real Qt (PySide6) and real MRML."""
