"""Histogram reweighting turns the samples of one or more runs into ln g(N), and corrects that by known values."""
