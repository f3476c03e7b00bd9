"""Exact counts of tilings, as integers of any size."""
