"""Carry out a run, which estimates the numbers of tilings g(N) of one region.

A run uses exact counting, tensor contraction and Monte Carlo sampling together. The module `course` has the
order of its steps.
"""
