"""The types that a column can have: how each is recognised, read and described."""
