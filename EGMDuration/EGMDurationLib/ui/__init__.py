"""The tabs of the EGM Duration panel."""
