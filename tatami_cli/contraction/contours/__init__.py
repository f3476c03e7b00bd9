"""g(N) from contracted values of ln Z, by integrals along saddle-point contours. `table` makes the plan."""
