"""The model: regions, their boundaries and tilings, and the couplings that weigh a tiling."""
