"""The sections of the EGM Duration panel."""
