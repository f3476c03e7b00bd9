"""The count of the tilings that a symmetry keeps, by a transfer over the orbits of the cells."""
