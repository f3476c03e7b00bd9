"""From histograms to ln g(N): the equations, and what holds their solution."""
