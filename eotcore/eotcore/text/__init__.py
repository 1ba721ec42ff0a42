"""Free text as numbers: its words, its meaning by a sentence model, and groups of like texts."""
