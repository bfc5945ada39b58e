"""Abnormal potentials (Baldazzi et al. 2019) and late potentials. See docs/abnormal-potentials.md."""
