"""These scripts make the manual's results and pictures."""
