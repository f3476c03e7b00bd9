"""The checks of a Monte Carlo run's samples, which make all its warnings and decide which values are reported."""
