"""What a probe has seen, in the words and units of the data."""
