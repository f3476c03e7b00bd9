"""g(N) from values of ln Z that tensor contraction gives, by Cauchy integrals along saddle-point contours.

The module `table` plans which values and which integrals are computed.
"""
