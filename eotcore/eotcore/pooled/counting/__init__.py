"""Counts over every row of a chunked fit, so that a fault in a few rows is not lost among many.

The sketch round notes each column's `frequencies`. From those and the held rows, `choosing` and
`rules` set up `binnings`, which the next round fills into `counts`.
"""
