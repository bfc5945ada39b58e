"""The sections of the NoninvasiveMap panel."""
