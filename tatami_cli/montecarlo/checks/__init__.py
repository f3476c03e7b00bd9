"""The checks of a run's samples. They make all its warnings, and decide which of its values are given."""
