"""What people type and save: specs, masks and earlier results."""
