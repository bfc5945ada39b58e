"""The sections of the Paced Mapping panel."""
