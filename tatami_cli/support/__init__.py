"""Helpers that any part of the package may use: errors, limits, files, the machine, and the pool of tasks."""
