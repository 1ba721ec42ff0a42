"""What a monitor's profile has learnt since it was stored.

The hash has the ``baseline`` without its summaries, and each later summary under its number, so
that a window adds and removes a few fields however long the memory is.
"""

import base64
import secrets
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from eot_services.monitors.models import Definition
from eot_services.monitors.records import memory_key
from eot_services.store import Store, Transaction, available
from eotcore import Profile, pack, unpack
from eotcore.profiles import Baseline, Summary

T = TypeVar("T")


def as_text(value: object) -> str:
    """Packed, in a form that a script takes as an argument."""
    return base64.b64encode(pack(value)).decode()


def from_text(text: Any, kind: type[T]) -> T:
    return unpack(base64.b64decode(text), kind)


@dataclass(frozen=True, eq=False)
class _Outline:
    baseline: Baseline
    kept: tuple[int, ...]
    held: tuple[int, ...]


def _summaries(baseline: Baseline) -> dict[int, Summary]:
    return {summary.number: summary for summary in (*baseline.kept, *baseline.episode.held)}


def _holding(baseline: Baseline, kept: list[Summary], held: list[Summary]) -> Baseline:
    return replace(baseline, kept=tuple(kept), episode=replace(baseline.episode, held=tuple(held)))


class Memory:
    """The profile as it stood at one moment."""

    def __init__(self, store: Store, definition: Definition) -> None:
        self._key = memory_key(definition.id)
        stored = store.datasets.find_table(definition.owner, definition.dataset)
        self.profile = store.datasets.load_profile(stored)
        with available():
            self._version, text = store.redis.hmget(self._key, ["version", "baseline"])
            if text is not None:
                self.profile = replace(self.profile, baseline=self._read(store, text))

    def _read(self, store: Store, text: Any) -> Baseline:
        outline, known = from_text(text, _Outline), _summaries(self.profile.baseline)
        later = [number for number in (*outline.kept, *outline.held) if number not in known]
        texts = store.redis.hmget(self._key, list(map(str, later))) if later else []
        if None in texts:  # It has moved on meanwhile, and `save` will say so.
            return self.profile.baseline
        known |= {n: from_text(text, Summary) for n, text in zip(later, texts, strict=True)}
        kept, held = ([known[n] for n in numbers] for numbers in (outline.kept, outline.held))
        return _holding(outline.baseline, kept, held)

    def save(self, transaction: Transaction, profile: Profile) -> bool:
        """Write what has changed. False, and nothing, if another process has been first."""
        if transaction.read("HGET", self._key, "version") != self._version:
            return False
        baseline = profile.baseline
        old, new = _summaries(self.profile.baseline), _summaries(baseline)
        for number in old.keys() - new.keys():
            transaction.write("HDEL", self._key, number)
        for number in new.keys() - old.keys():
            transaction.write("HSET", self._key, number, as_text(new[number]))
        kept, held = (
            tuple(s.number for s in part) for part in (baseline.kept, baseline.episode.held)
        )
        outline = as_text(_Outline(_holding(baseline, [], []), kept, held))
        transaction.write("HSET", self._key, "baseline", outline, "version", secrets.token_hex(8))
        return True
