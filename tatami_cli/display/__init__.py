"""Tables, progress and figures: the only code that knows rich and matplotlib."""
