"""From the numbers of a test to what a person reads: size, kinds, warnings, words."""
