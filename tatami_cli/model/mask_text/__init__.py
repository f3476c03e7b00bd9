"""The one parser of masks as text, for files, specs and `Region.from_rows`. It refuses what has two readings."""
