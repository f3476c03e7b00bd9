"""The parser of masks as text, for files, specs and `Region.from_rows`. It refuses a text that is ambiguous."""
