"""A region at given couplings, with no run: its local means, its thermodynamics, and tilings by their weights."""
