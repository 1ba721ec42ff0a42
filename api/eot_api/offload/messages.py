"""What passes between the API and its children. These pickles never leave the pipe."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, Any, Literal

from eot_api.gateway import Gateway

IN_MEMORY_BYTES = 2**20  # A larger body waits on disk.


@dataclass(frozen=True)
class Order:
    call: Callable[..., Any]
    body: bytes | Literal["on disk"] | None
    """The call's argument, if it has one. A file on disk is handed over on a socket."""


@dataclass(frozen=True)
class Reply:
    value: Any
    error: tuple[type[Exception], tuple[Any, ...], dict[str, Any]] | None
    """Its type, arguments and attributes. Unpickling one would call its constructor wrongly."""
    bloated: bool
    """Whether the child has grown so much that it should end, to give the memory back."""

    def unwrap(self) -> Any:
        if self.error is None:
            return self.value
        kind, arguments, attributes = self.error
        error = kind.__new__(kind)
        error.args = arguments
        vars(error).update(attributes)
        raise error


def _parts(gateway: Gateway | None) -> dict[str, Any]:
    return {} if gateway is None else {"gateway": gateway, **vars(gateway)}


def send(stream: IO[bytes], message: Any, gateway: Gateway | None = None) -> None:
    """The gateway and its parts go by name, and stand for the receiver's own."""
    names = {id(part): name for name, part in _parts(gateway).items()}

    class Pickler(pickle.Pickler):
        def persistent_id(self, value: Any) -> str | None:
            return names.get(id(value))

    Pickler(stream, pickle.HIGHEST_PROTOCOL).dump(message)
    stream.flush()


def receive(stream: IO[bytes], gateway: Gateway | None = None) -> Any:
    """Raises EOFError if the sender has ended."""

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, name: str) -> Any:
            return _parts(gateway)[name]

    try:
        return Unpickler(stream).load()
    except pickle.UnpicklingError as error:  # Cut short.
        raise EOFError from error
