"""Replica-exchange Monte Carlo: from a spec to a run's file."""
