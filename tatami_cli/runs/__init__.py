"""A run uses exact counting, contraction and Monte Carlo sampling together. `course` has the order of its steps."""
