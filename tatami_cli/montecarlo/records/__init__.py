"""The data classes that hold a Monte Carlo run's settings, and all that it has found so far.

They contain no sampling or counting algorithm.
"""
