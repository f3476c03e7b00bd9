"""A run: the three methods at work together. `course` has the order of its steps."""
