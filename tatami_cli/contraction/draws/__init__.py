"""Whole tilings drawn from boundary MPS with known probabilities, and importance sampling with them."""
