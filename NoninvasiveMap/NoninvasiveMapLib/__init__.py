"""Activation maps from body-surface recordings."""
