"""This package shows results, as text and as figures. No other part imports rich or matplotlib."""
