"""The mapping points that count in no map, segment or area, although they lie within the projection limit."""

from EPStudyLib.scene.store.schema import Key

LEFT_OUT = Key[dict[str, str]]("points.left_out", {})
"""The reason, by point index."""
