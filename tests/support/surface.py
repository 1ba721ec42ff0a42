"""What a release offers to programs, as facts that a later release can be held to.

A surface maps a place, such as ``eotcore.compare`` or ``POST /v1/tests body.options.seed``, to:

- ``offers``: what a caller may rely on. A later release keeps each and may add more.
- ``demands``: what a caller must supply or cope with. A later release adds none.
- ``limits``: bounds on a value. A later release may only loosen them.

Run as a script, it prints the surface of whichever release it imports.
"""

import argparse
import contextlib
import dataclasses
import importlib
import inspect
import json
import re
import typing
from unittest import mock

from pydantic import BaseModel

MODULES = (
    "eotcore",
    "eotcore.null_models",
    "eotcore.options",
    "eotcore.result",
    "eotcore.tables",
    "eot_client",
    "eot_client.batches",
    "eot_client.datasets",
    "eot_client.monitors",
    "eot_client.resources",
    "eot_client.results",
    "eot_services.report",
)
COMMANDS = ("compare", "batch", "monitor", "power", "serve", "api", "worker")
_HELPERS = ("Floats", "Staging")
_OPAQUE = ("Problem", "Fit", "Block")  # A caller only passes these from one step to the next.
_BOUNDS = ("minimum", "exclusiveMinimum", "minLength", "minItems")
_BOUNDS += ("maximum", "exclusiveMaximum", "maxLength", "maxItems")


class Surface(dict):
    def note(self, place, side, *facts):
        known = self.setdefault(place, {})
        if facts:
            known[side] = sorted({*known.get(side, ()), *facts})

    def limit(self, place, name, value):
        self.setdefault(place, {}).setdefault("limits", {})[name] = value


def breaches(old, new):
    """Each way in which a program written against ``old`` could fail on ``new``."""
    for place, was in old.items():
        if (now := new.get(place)) is None:
            yield f"{place} is gone"
            continue
        for fact in sorted({*was.get("offers", ())} - {*now.get("offers", ())}):
            yield f"{place} no longer offers: {fact}"
        for fact in sorted({*now.get("demands", ())} - {*was.get("demands", ())}):
            yield f"{place} now demands: {fact}"
        for name, value in now.get("limits", {}).items():
            before = was.get("limits", {}).get(name)
            if before is None or (value < before if "max" in name.lower() else value > before):
                yield f"{place} has a tighter {name}: {value}"


def describe_code():
    """The importable names, the commands' flags and the settings."""
    surface = Surface()
    seen = set()
    for module in map(importlib.import_module, MODULES):
        for name in _public_names(module):
            value, place = getattr(module, name), f"{module.__name__}.{name}"
            surface.note(place, "offers")
            if name not in _OPAQUE and (module.__name__.split(".")[0], name) not in seen:
                seen.add((module.__name__.split(".")[0], name))
                describe_object(surface, place, value)
    for command in COMMANDS:
        _describe_command(surface, command)
    settings = importlib.import_module("eot_services.settings").Settings.model_json_schema()
    describe_schema(surface, "settings", settings, settings, given=True)
    return surface


def _public_names(module):
    if hasattr(module, "__all__"):
        return module.__all__
    return [
        name
        for name, value in vars(module).items()
        if not name.startswith("_")
        and name not in _HELPERS
        and (typing.get_origin(value) or getattr(value, "__module__", None) == module.__name__)
    ]


def describe_object(surface, place, value):
    if typing.get_origin(value) is typing.Literal:
        surface.note(place, "offers", *map(repr, typing.get_args(value)))
    elif inspect.isfunction(value) or inspect.ismethod(value):
        _describe_call(surface, place, value)
    elif inspect.isclass(value):
        _describe_class(surface, place, value)


def _describe_call(surface, place, function):
    surface.note(place, "offers")
    for position, given in enumerate(inspect.signature(function).parameters.values()):
        if given.kind is given.VAR_POSITIONAL:
            surface.note(place, "offers", f"any arguments from {position}")
        elif given.kind is given.VAR_KEYWORD:
            surface.note(place, "offers", "any keywords")
        else:
            if given.kind is not given.KEYWORD_ONLY:
                surface.note(place, "offers", f"{given.name} at {position}")
            if given.kind is not given.POSITIONAL_ONLY:
                surface.note(place, "offers", f"{given.name} by name")
            if given.default is given.empty:
                surface.note(place, "demands", given.name)
            else:
                default = re.sub(r" at 0x[0-9a-f]+", "", repr(given.default))
                surface.note(place, "offers", f"{given.name} = {default}")


def _describe_class(surface, place, kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("eot")]
    if issubclass(kind, Exception):
        surface.note(place, "offers", *(f"is a {base.__name__}" for base in kind.__mro__[1:-2]))
    if issubclass(kind, BaseModel):
        surface.note(place, "offers", *(f".{name}" for name in kind.model_fields))
        if kind.model_config.get("extra") == "forbid":  # Callers build these.
            schema = kind.model_json_schema()
            describe_schema(surface, place, schema, schema, given=True)
    elif any("__init__" in vars(base) for base in own):
        if dataclasses.is_dataclass(kind):
            surface.note(place, "offers", *(f".{field.name}" for field in dataclasses.fields(kind)))
        _describe_call(surface, place, kind)
    for name in {name for base in own for name in vars(base)}:
        if name in ("__enter__", "__len__", "__iter__") or not name.startswith(("_", "model_")):
            surface.note(place, "offers", f".{name}")
            describe_object(surface, f"{place}.{name}", getattr(kind, name))


def _describe_command(surface, command):
    main = importlib.import_module("eot_cli.main").main
    with (
        mock.patch.object(argparse.ArgumentParser, "print_help", autospec=True) as print_help,
        contextlib.suppress(SystemExit),
    ):
        main([command, "--help"])
    (parser,) = print_help.call_args.args
    for action in parser._actions:
        names = action.option_strings or [action.metavar]
        if action.required:
            surface.note(f"eot {command}", "demands", names[0])
        for name in names:
            place = f"eot {command} {name}"
            takes = 1 if action.nargs is None else action.nargs
            surface.note(place, "offers", f"takes {takes}", f"default {action.default!r}")
            if action.nargs == "?":  # An optional value may still be given.
                surface.note(place, "offers", "takes 1")
            surface.note(place, "offers", *map(repr, action.choices or ()))
    surface.note(f"eot {command}", "offers")


def describe_api(document):
    """The routes of an OpenAPI document."""
    surface = Surface()
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            route = f"{method.upper()} {path}"
            surface.note(route, "offers", f"operation {operation['operationId']}")
            for parameter in operation.get("parameters", ()):
                name = f"{parameter['in']}.{parameter['name']}"
                surface.note(route, "demands", *[name] * parameter.get("required", False))
                describe_schema(surface, f"{route} {name}", parameter["schema"], document, True)
            bodies = {"body": operation.get("requestBody", {}), **operation["responses"]}
            for part, body in bodies.items():
                surface.note(route, "offers", *(f"{part} {h}" for h in body.get("headers", ())))
                for media, content in body.get("content", {}).items():
                    place, schema = f"{route} {part} {media} ", content.get("schema", {})
                    describe_schema(surface, place, schema, document, part == "body")
            surface.note(route, "offers", *operation["responses"])
    surface.note(
        "schemas", "offers", *document["components"]["schemas"]
    )  # Generated clients' types.
    return surface


def describe_schema(surface, place, schema, document, given):
    """A JSON Schema, of what a caller gives or else of what a caller gets."""
    surface.note(place, "offers")
    if not isinstance(schema, dict):
        return
    if "$ref" in schema:
        target = document
        for step in schema["$ref"].split("/")[1:]:
            target = target[step]
        describe_schema(surface, place, target, document, given)
    members = [*schema.get("anyOf", ()), *schema.get("oneOf", ())]
    for member in members:
        # Of several kinds of object, each has its own required fields.
        several = sum("$ref" in other for other in members) > 1 and "$ref" in member
        suffix = f"<{member['$ref'].rpartition('/')[2]}>" if several else ""
        describe_schema(surface, place + suffix, member, document, given)
    choices = schema.get("enum", [schema["const"]] if "const" in schema else [])
    surface.note(place, "offers", *map(json.dumps, choices))
    if "type" in schema and not (given and choices):
        surface.note(place, "offers" if given else "demands", f"type {schema['type']}")
    present = [f"field {name}" for name in schema.get("required", ())]
    surface.note(place, "demands" if given else "offers", *present)
    if given:
        if "default" in schema:
            default = schema["default"]
            if not isinstance(default, dict):
                surface.note(place, "offers", f"default {json.dumps(default)}")
        if "pattern" in schema:
            surface.note(place, "demands", f"pattern {schema['pattern']}")
        for bound in set(_BOUNDS) & set(schema):
            surface.limit(place, bound, schema[bound])
    inner = {f".{name}": field for name, field in schema.get("properties", {}).items()}
    for key, step in (("items", "[]"), ("additionalProperties", ".*")):
        if schema.get(key):
            inner[step] = schema[key]
    for step, field in inner.items():
        describe_schema(surface, place + step, field, document, given)


if __name__ == "__main__":
    entries = sorted(describe_code().items())
    lines = [
        f"{json.dumps(place)}: {json.dumps(facts, sort_keys=True)}" for place, facts in entries
    ]
    print("{\n" + ",\n".join(lines) + "\n}")
