"""Who makes the sweeps: groups of chains, on threads or MPI ranks. They decide nothing."""
