"""The readers of what users type and save: specs, masks and earlier results."""
