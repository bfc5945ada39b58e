"""Rhythmia: the MATLAB export of one map, and the study archive."""
