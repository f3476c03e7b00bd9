"""The values that every other part passes around. Nothing here reads, writes or prints."""
