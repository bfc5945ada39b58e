"""One view of a folder, a zip and a 7z, with archives inside them.

No member's name ever becomes a path on disk: what must be unpacked goes to anonymous temporary files.
"""

from EPStudyLib.io.archives.nesting import search
from EPStudyLib.io.archives.packed import SEVEN_ZIP_SIGNATURE, has_archive_name, is_archive
from EPStudyLib.io.archives.view import Archive, Folder, walk

__all__ = ["SEVEN_ZIP_SIGNATURE", "Archive", "Folder", "has_archive_name", "is_archive", "search", "walk"]
