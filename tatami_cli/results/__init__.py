"""This package has one type for each kind of result, with its CSV, its JSON and its warnings."""
