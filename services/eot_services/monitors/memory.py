"""A monitor's profile as it now stands.

The monitor's dataset has the profile as it was first learnt. Its memory, a hash, has the latest
``profile`` without its arrays, and under its digest each array that the dataset lacks. So a window
writes only the arrays that it changed, and another worker reads only those.
"""

import base64
import hashlib
import json
import secrets
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eot_services.errors import NotFoundError
from eot_services.monitors import format_2
from eot_services.monitors.definition import Definition
from eot_services.monitors.records import keys_of
from eot_services.store import Store, Transaction, available
from eotcore import Profile
from eotcore.codec import unpack_document
from eotcore.formats import FORMAT_VERSION, FormatError, from_document, to_document

Array = NDArray[Any]


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:24]


def _arrays_in(document: Any) -> Iterator[Array]:
    if isinstance(document, np.ndarray):
        yield document
    elif isinstance(document, dict | list):
        for part in document.values() if isinstance(document, dict) else document:
            yield from _arrays_in(part)


class Memory:
    """One monitor's profile. Call :meth:`load`, work out its successor, and :meth:`save` that."""

    def __init__(self, store: Store, definition: Definition) -> None:
        self._redis = store.redis
        self._key = keys_of(definition.id).memory
        stored = store.datasets.find_table(definition.owner, definition.dataset)
        self._dataset_key = stored.key
        self._format, self._learnt = unpack_document(store.datasets.read(stored))
        contents = (array.tobytes() for array in _arrays_in(self._learnt))
        self._in_dataset = {_digest(data): data for data in contents}
        # These describe the version that was last loaded or saved.
        self._version: bytes | None = None
        self._profile: Profile | None = None
        self._in_memory: dict[str, bytes] = {}
        self._outdated: list[str] = []

    def load(self) -> Profile:
        with available():
            while True:
                version: Any = self._redis.hget(self._key, "version")
                if self._profile is not None and version == self._version:
                    return self._profile
                self._profile = None
                profile = self._read()
                if version != self._redis.hget(self._key, "version"):
                    continue
                if profile is None and self._redis.exists(self._dataset_key):
                    raise FormatError("a part of the monitor's profile is missing from the store")
                if profile is None:
                    raise NotFoundError("monitor")
                self._version = version
                self._profile = profile

    def _read(self) -> Profile | None:
        """The stored profile, or None if a part of it went while it was being read."""
        text: Any = self._redis.hget(self._key, "profile")
        if text is None:
            self._in_memory = {}
            document, self._outdated = format_2.with_memory(self._redis, self._key, self._learnt)
            return None if document is None else from_document(document, Profile, self._format)
        outline = json.loads(zlib.decompress(base64.b64decode(text)))
        digests = outline["arrays"]
        needed = set(digests) - self._in_dataset.keys()
        absent = list(needed - self._in_memory.keys())
        fetched: Any = self._redis.hmget(self._key, absent) if absent else []
        if None in fetched:
            return None
        at_hand = self._in_memory | dict(zip(absent, map(base64.b64decode, fetched), strict=True))
        self._in_memory = {digest: at_hand[digest] for digest in needed}
        self._outdated = []
        contents = self._in_dataset | self._in_memory

        def array_at(entry: Any) -> Array:
            data = contents[digests[entry["offset"]]]
            return np.frombuffer(data, entry["dtype"]).reshape(entry["shape"])

        return from_document(outline["document"], Profile, outline["format"], array_at)

    def unchanged(self, transaction: Transaction) -> bool:
        """Whether the loaded profile is still the stored one. The transaction depends on that."""
        return bool(transaction.read("HGET", self._key, "version") == self._version)

    def save(self, transaction: Transaction, profile: Profile) -> None:
        """Replace the loaded profile, which must be :meth:`unchanged`."""
        if profile is self._profile:
            return
        digests: list[str] = []
        needed: dict[str, bytes] = {}

        def note_array(array: Array) -> dict[str, Any]:
            data = array.tobytes()
            digest = _digest(data)
            if digest not in self._in_dataset:
                needed[digest] = data
            digests.append(digest)
            return {"dtype": array.dtype.str, "shape": array.shape, "offset": len(digests) - 1}

        document = to_document(profile, note_array)
        outline = json.dumps({"format": FORMAT_VERSION, "document": document, "arrays": digests})
        for field in [*self._outdated, *self._in_memory.keys() - needed.keys()]:
            transaction.write("HDEL", self._key, field)
        for digest in needed.keys() - self._in_memory.keys():
            transaction.write("HSET", self._key, digest, base64.b64encode(needed[digest]).decode())
        text = base64.b64encode(zlib.compress(outline.encode(), 1)).decode()
        version = secrets.token_hex(8)
        transaction.write("HSET", self._key, "profile", text, "version", version)

        def keep() -> None:
            self._version = version.encode()
            self._profile = profile
            self._in_memory = needed
            self._outdated = []

        transaction.on_success(keep)
