"""Filters and measurements on sampled signals."""
