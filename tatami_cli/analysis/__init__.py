"""From histograms to counts, errors, warnings and fits."""
