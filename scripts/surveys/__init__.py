"""These scripts hunt for faults, at more length than the tests can."""
