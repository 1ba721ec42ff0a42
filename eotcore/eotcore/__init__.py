"""Two-sample tests by entropic optimal transport maps. Start with :func:`compare`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from eotcore.calibration.ranks import adjust
from eotcore.codec import FormatError, pack, unpack
from eotcore.errors import ConvergenceError, InputError
from eotcore.field import Figures, MapField
from eotcore.forks import NO_FORK
from eotcore.null_models import NullModel, parse_null_model
from eotcore.options import Options, parse_options
from eotcore.pipeline import compare, fit, replicate_block, run
from eotcore.planning.cost import Cost, check_cost, estimate_cost
from eotcore.planning.preparing import prepare
from eotcore.planning.problem import Problem
from eotcore.planning.schedule import block_sizes
from eotcore.result import Notice, Result
from eotcore.state.block import Block
from eotcore.state.fit import Fit
from eotcore.state.rounds import Round, Share
from eotcore.steps.chunked import Fitting
from eotcore.steps.summary import VERSION as __version__
from eotcore.steps.summary import summarise
from eotcore.tables import Table, to_table

# What a plain test does without is imported on first use.
_LATER = dict.fromkeys(("Check", "Profile", "learn"), "profiles")
_LATER |= dict.fromkeys(("PowerPoint", "RowsNeeded", "rows_needed"), "power")

if TYPE_CHECKING:
    from eotcore.power import PowerPoint, RowsNeeded, rows_needed
    from eotcore.profiles import Check, Profile, learn
else:

    def __getattr__(name: str) -> Any:
        if name not in _LATER:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        with NO_FORK:
            return getattr(import_module(f"{__name__}.{_LATER[name]}"), name)


__all__ = [
    "Block",
    "Check",
    "ConvergenceError",
    "Cost",
    "Figures",
    "Fit",
    "Fitting",
    "FormatError",
    "InputError",
    "MapField",
    "Notice",
    "NullModel",
    "Options",
    "PowerPoint",
    "Problem",
    "Profile",
    "Result",
    "Round",
    "RowsNeeded",
    "Share",
    "Table",
    "__version__",
    "adjust",
    "block_sizes",
    "check_cost",
    "compare",
    "estimate_cost",
    "fit",
    "learn",
    "pack",
    "parse_null_model",
    "parse_options",
    "prepare",
    "replicate_block",
    "rows_needed",
    "run",
    "summarise",
    "to_table",
    "unpack",
]
