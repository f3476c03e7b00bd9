"""Replica-exchange Monte Carlo and histogram reweighting, after Kimura and Higuchi (arXiv:1509.05983)."""
