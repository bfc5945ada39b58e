"""The tabs of the NoninvasiveMap panel."""
