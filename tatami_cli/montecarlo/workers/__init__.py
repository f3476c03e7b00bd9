"""The workers sweep groups of chains, on threads or on MPI ranks. The run loop makes every decision for them."""
