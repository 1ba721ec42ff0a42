"""Running ``eot`` in the test's own process, and the files it is given."""

import contextlib
import io
from dataclasses import dataclass

import numpy as np
import polars as pl

from eot_cli.main import main


@dataclass
class Run:
    code: int
    out: str
    err: str


def eot(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
    return Run(code, out.getvalue(), err.getvalue())


def normal_rows(seed, rows=80, shift=0.0, names=("a", "b")):
    """Standard normal columns, the last one shifted."""
    values = np.random.default_rng(seed).normal(size=(rows, len(names)))
    values[:, -1] += shift
    return pl.DataFrame(values, schema=list(names), orient="row")
