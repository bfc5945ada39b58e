"""Electrogram duration, voltage and abnormal potentials."""
