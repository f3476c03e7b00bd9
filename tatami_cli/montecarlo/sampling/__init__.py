"""The third method, replica exchange: its ladder, its cost, and the probe for phases. `workers` makes its sweeps."""
