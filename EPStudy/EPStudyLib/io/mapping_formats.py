"""The formats of mapping systems other than CARTO."""

from EPStudyLib.io.sniffing import Format

MAPPING_FORMATS: tuple[Format, ...] = ()
