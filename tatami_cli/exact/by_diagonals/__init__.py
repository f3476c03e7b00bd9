"""The lowest levels g(N) of wide regions, and their tatami tilings, by sweeps along the diagonals."""
