"""Statements about free text and vectors: words, topics and groups of rows that rose or fell.

They are made of the rows that were read, and serve tests and monitors alike.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
from scipy.special import ndtri, xlogy

from eotcore.arrays import Bools, Floats
from eotcore.forks import cached_property
from eotcore.statements.statement import Statement, share_went
from eotcore.text.groups import Groups
from eotcore.text.words import MOST_CHARACTERS, naming_words
from eotcore.wording import joined, quote

# When one set of rows falls, another that rises nearly as clearly is what happened.
_NEARLY_AS_CLEAR = 0.85
_NEW = 0.1  # A topic is new if it had at most this part of its present share.
_FURTHER_WORDS = 4  # That are named in each direction.
_EXAMPLES = 3
_EXAMPLE_CHARACTERS = 300


@dataclass(frozen=True, eq=False)
class SetShares:
    """Sets of rows, such as those that have each word, in two samples that both have rows."""

    members: Any  # (sets, rows), sparse
    first: Bools
    second: Bools
    gains: Floats  # How many rows each stands for.
    origin: str = ""  # The words that follow the first sample's share.

    @cached_property
    def rises(self) -> Floats:
        """Each set's rise in share, as the signed root of its likelihood-ratio χ²."""
        sizes = np.array([[self.first.sum()], [self.second.sum()]])
        counts = np.array([self.members @ (1.0 * side) for side in (self.first, self.second)])
        deviance = np.zeros(counts.shape[1])
        for cells in (counts, sizes - counts):
            expected = sizes * cells.sum(axis=0) / sizes.sum()
            deviance += 2 * xlogy(cells, cells / np.maximum(expected, 1e-12)).sum(axis=0)
        before, after = counts / sizes
        return np.asarray(np.sign(after - before) * np.sqrt(np.maximum(deviance, 0)))

    def plainest(self, index: int) -> int:
        """Return the set to speak of when the one at ``index`` stands out."""
        rises = self.rises
        return int(rises.argmax()) if rises.max() > -_NEARLY_AS_CLEAR * rises[index] > 0 else index

    def inside(self, index: int) -> Bools:
        return np.asarray(self.members[[index]].toarray()[0] > 0)

    def shares(self, index: int) -> tuple[float, float]:
        inside = self.inside(index)
        before, after = (np.average(inside, weights=self.gains * s) for s in self.sides(1))
        return float(before), float(after)

    def sides(self, rise: float) -> tuple[Bools, Bools]:
        """Return the sample that has fewer of a set's rows, and the one that has more."""
        return (self.first, self.second) if rise > 0 else (self.second, self.first)


def word(
    sets: SetShares, index: int, name: str, texts: Sequence[str], words: Sequence[str], alpha: float
) -> Statement:
    """Give one word's share of the texts, and name the others that clearly rose or fell."""
    index = sets.plainest(index)
    went, figures = share_went(*sets.shares(index), " of its texts")
    about = "about " * bool(sets.gains.max() > 1)
    text = f"{quote(name)} has the word {quote(words[index])} in {about}{went}{sets.origin}"
    if max(map(len, texts)) > MOST_CHARACTERS:
        text += f", counting their first {MOST_CHARACTERS:,} characters"
    clear = -ndtri(alpha / 2 / len(words))
    further = []
    for verb, moves in (("rose", sets.rises), ("fell", -sets.rises)):
        ranked = [k for k in np.argsort(-moves, kind="stable")[:_FURTHER_WORDS] if k != index]
        if moved := [quote(words[k]) for k in ranked if moves[k] > clear]:
            further.append(f"{joined(moved)} {verb}")
    if further:
        text += f" (also, {'; '.join(further)})"
    inside = sets.inside(index)
    _, more = sets.sides(sets.rises[index])
    return Statement(
        "words",
        [],
        text,
        figures,
        marked=inside,
        typical=1.0 * inside,
        counted=f"has {quote(words[index])}",
        examples=_examples(sorted(compress(texts, inside & more), key=len)),
    )


def topic(
    sets: SetShares, index: int, name: str, texts: Sequence[str], groups: Groups
) -> Statement:
    """Give a topic's share of the texts, with the words that set it apart."""
    index = sets.plainest(index)
    inside = sets.inside(index)
    fewer, more = sets.sides(sets.rises[index])
    words = naming_words(list(compress(texts, inside & more)), list(compress(texts, fewer)))
    named = f" ({', '.join(words)})" if words else ""
    typical = _typical(inside, groups.closeness(inside & more))
    ranked = np.argsort(-typical, kind="stable")
    before, after = sets.shares(index)
    went, figures = share_went(before, after, f" of {quote(name)}{named}")
    return Statement(
        "topic",
        [],
        f"a {_new(before, after)}topic makes up about {went}{sets.origin}",
        figures,
        marked=inside,
        typical=typical,
        counted="in the topic",
        examples=_examples([texts[row] for row in ranked[(inside & more)[ranked]]]),
    )


def group(sets: SetShares, index: int, axes: Sequence[str], groups: Groups) -> Statement:
    """Give the share of a group of rows that have like vectors in the columns ``axes``."""
    index = sets.plainest(index)
    inside = sets.inside(index)
    _, more = sets.sides(sets.rises[index])
    before, after = sets.shares(index)
    went, figures = share_went(before, after)
    vectors = f"like vectors ({quote(axes[0])} to {quote(axes[-1])})"
    return Statement(
        "topic",
        [],
        f"a {_new(before, after)}group with {vectors} makes up about {went}{sets.origin}",
        figures,
        marked=inside,
        typical=_typical(inside, groups.closeness(inside & more)),
        counted="in the group",
    )


def _new(before: float, after: float) -> str:
    return "new " if before <= _NEW * after else ""


def _typical(inside: Bools, closeness: Floats) -> Floats:
    """Score a group's rows above all others, and those at its centre highest."""
    return np.asarray(inside * (2 + closeness))


def _examples(texts: Sequence[str]) -> tuple[str, ...]:
    """Return the first few texts that differ, cut short."""
    limit = _EXAMPLE_CHARACTERS
    short = (text if len(text) <= limit else text[: limit - 1] + "…" for text in texts)
    return tuple(dict.fromkeys(short))[:_EXAMPLES]
