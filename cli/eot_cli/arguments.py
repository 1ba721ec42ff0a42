"""The arguments that the commands share, and the test they describe."""

import argparse
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

import eot_client
from eot_cli import flags
from eot_cli.files import read_bytes
from eot_services.reading import ReadOptions
from eotcore import InputError, NullModel, Options, parse_options
from eotcore.null_models import parse_null_model
from eotcore.options import column_name

_OWN = ("columns", "group_by", "null_model")
SETTING_NAMES = (*_OWN, *flags.flat_names(Options), *flags.flat_names(ReadOptions))
_FIRST_CONTACT_SECONDS = 2.0

_EXIT_CODES = (
    "Exit codes: 0 the test ran; 1 drift, with --fail-on-drift; 2 bad input; "
    "3 no verdict (the solver or the service failed); 130 interrupted."
)


def add_splitting(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--group-by", metavar="COLUMN", help="Compare the groups of one file.")
    parser.add_argument(
        "--null-model",
        metavar="JSON|FILE",
        help='Test one file against a model, such as {"family": "gaussian", "mean": [0, 0]}.',
    )


def add_service(parser: argparse.ArgumentParser) -> None:
    from eot_client.client import DEFAULT_URL  # Loads httpx.

    parser.add_argument(
        "--url", help=f"The service. Default: EOT_URL, or {DEFAULT_URL}. The key is EOT_API_KEY."
    )


def add_common(parser: argparse.ArgumentParser, *, drift: str = "a change is detected") -> None:
    parser.add_argument("--fail-on-drift", action="store_true", help=f"Exit with 1 if {drift}.")
    add_test(parser)
    parser.epilog = _EXIT_CODES


def add_test(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--columns",
        action="extend",
        type=flags.split_list,
        metavar="A,B",
        help="Test only these columns.",
    )
    flags.add_flags(parser, Options, "test options")
    flags.add_flags(parser, ReadOptions, "reading a file that is ambiguous")


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def connect(url: str | None) -> "eot_client.Client":
    """A client of a service that is known to be there, so that a wrong URL fails quickly."""
    client = eot_client.Client(url)
    client.ping(retry_for=_FIRST_CONTACT_SECONDS)
    return client


def settings_of(args: argparse.Namespace) -> dict[str, Any]:
    """What the flags say about the test, under the names in ``SETTING_NAMES``."""
    own = {name: getattr(args, name) for name in _OWN if getattr(args, name, None) is not None}
    return own | flags.given(args, Options) | flags.given(args, ReadOptions)


@dataclass(frozen=True)
class Recipe:
    """Everything about a test but its samples, validated."""

    options: Options
    reading: ReadOptions
    columns: list[str] | None
    group_by: str | None
    null_model: NullModel | None

    @classmethod
    def parse(cls, settings: Mapping[str, Any]) -> "Recipe":
        try:
            return cls(
                options=parse_options(flags.nest(settings, Options)),
                reading=ReadOptions.model_validate(flags.nest(settings, ReadOptions)),
                columns=as_list(settings.get("columns")),
                group_by=settings.get("group_by"),
                null_model=_null_model(settings.get("null_model")),
            )
        except ValidationError as error:
            first = error.errors()[0]
            place = f"Option {first['loc'][0]!r}" if first["loc"] else "Reading options"
            reason = first["msg"].removeprefix("Value error, ")
            raise InputError(f"{place}: {reason}.", code="invalid_option") from None

    @property
    def given_options(self) -> dict[str, Any]:
        """Only what was asked for, which leaves the rest to the service."""
        return self.options.model_dump(mode="json", exclude_unset=True)

    @property
    def given_reading(self) -> dict[str, Any]:
        return self.reading.model_dump(mode="json", exclude_unset=True)


def as_list(value: Any) -> list[str] | None:
    """Names, given as a list or as comma-separated text."""
    if isinstance(value, str):
        return flags.split_list(value)
    names = [column_name(label) for label in value] if isinstance(value, list) else value
    if names is None or (isinstance(names, list) and all(isinstance(v, str) for v in names)):
        return names
    raise InputError(f"Expected a list of names, not {value!r}.")


def _null_model(given: Any) -> NullModel | None:
    if isinstance(given, str):
        text = given if given.lstrip().startswith("{") else read_bytes(given)
        try:
            given = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"The null model is not valid JSON: {error}.") from None
    return None if given is None else parse_null_model(given)
