"""Whole tables of g(N,M) for narrow regions, by a transfer matrix that adds one cell at a time."""
