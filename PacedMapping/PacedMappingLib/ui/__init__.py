"""The tabs of the Paced Mapping panel."""
