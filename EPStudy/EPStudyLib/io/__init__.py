"""Readers and writers of files. `read` picks the reader by the file's content."""

from EPStudyLib.io.formats import read, read_recording, read_study, read_surface, recognises
from EPStudyLib.io.options import ReadOptions

__all__ = ["ReadOptions", "read", "read_recording", "read_study", "read_surface", "recognises"]
