"""Records as MRML nodes and back. The scene is always an argument."""
