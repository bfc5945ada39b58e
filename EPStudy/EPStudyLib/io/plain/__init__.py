"""A map as plain files: a mesh, a table of points and their signals."""
