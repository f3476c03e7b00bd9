"""This package finds the exact g(N) of wide regions at small N, and lists their tatami tilings (N = 0).

It sweeps a boundary MPS across the region, one diagonal of cells at a time.
"""
