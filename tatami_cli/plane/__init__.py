"""The infinite lattice, by a frontier that has no ends: a uniform matrix product state along a diagonal."""
