"""Entropic transport from reference points of the unit ball to weighted rows."""
