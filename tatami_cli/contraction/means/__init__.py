"""Thermal means from contractions: totals as derivatives of ln Z, and the probabilities of local events."""
