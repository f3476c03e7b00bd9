"""The count of the tilings that are invariant under one rotation or reflection of the region.

It uses a transfer matrix that adds one orbit of cells under that symmetry at a time.
"""
