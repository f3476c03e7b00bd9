"""These records hold what a run was asked for, and all that it has found so far. They contain no method."""
