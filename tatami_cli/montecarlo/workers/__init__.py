"""This package runs the Monte Carlo sweeps in parallel, on threads or on MPI ranks.

Each worker sweeps some independent sets of replicas. The run's main loop makes every decision for them.
"""
