"""What a probe has seen, as true sentences in the words and units of the caller's data."""
