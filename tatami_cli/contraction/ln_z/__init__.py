"""ln Z with an error bound: the choice of cutoffs, the bound itself, and the tests that it must pass."""
