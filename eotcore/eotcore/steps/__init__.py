"""The three steps of a test: fit, replicate blocks, summarise."""
