"""Replica exchange needs a tuned ladder, a measure of its cost and mixing, and a test of its ergodicity."""
