"""Statements about free text and vectors: words, topics and groups of rows that rose or fell."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from eotcore.arrays import Bools, Floats
from eotcore.pooled.texts import PooledTexts, Subsample
from eotcore.pooled.variable import Variable
from eotcore.statements.statement import SamplePair, Statement, share_went
from eotcore.text.groups import Groups
from eotcore.text.wording import examples, is_new, named
from eotcore.text.words import MOST_CHARACTERS, naming_words
from eotcore.wording import joined, quote

# When one set of rows falls, another that rises nearly as clearly is what happened.
_NEARLY_AS_CLEAR = 0.85
_FURTHER_WORDS = 4  # That are named in each direction.


@dataclass(frozen=True, eq=False)
class RowSets:
    """Sets of the rows of a subsample, such as those that have each word."""

    subsample: Subsample
    members: Any  # (sets, rows of the subsample), sparse

    def inside(self, index: int) -> Bools:
        """Mark a set among the rows of the subsample."""
        return np.asarray(self.members[[index]].toarray()[0] > 0)

    def spread(self, values: Floats, rows: int) -> Floats:
        """Return a number for each of the pooled rows, which is 0 outside the subsample."""
        spread = np.zeros(rows, np.float32)
        spread[self.subsample.places] = values
        return spread

    def sides(self, pair: SamplePair) -> tuple[Bools, Bools]:
        return pair.first[self.subsample.places], pair.second[self.subsample.places]

    def rises(self, pair: SamplePair) -> Floats:
        """Return each set's rise in share, in standard errors."""
        first, second = (self.members @ side.astype(np.float64) for side in self.sides(pair))
        read = self.spread(np.ones(len(self.subsample.places)), len(pair.first)) > 0
        return pair.within(read).count_z(first, second)

    def plainest(self, index: int, pair: SamplePair) -> int:
        """Return the set to speak of when the one at ``index`` stands out."""
        rises = self.rises(pair)
        return int(rises.argmax()) if rises.max() > -_NEARLY_AS_CLEAR * rises[index] > 0 else index

    def shares(self, inside: Bools, pair: SamplePair) -> tuple[float, float]:
        gains = self.subsample.gains
        first, second = (gains[s & inside].sum() / gains[s].sum() for s in self.sides(pair))
        return float(first), float(second)


def word(
    texts: PooledTexts, sets: RowSets, words: Sequence[str], index: int, pair: SamplePair
) -> Statement | None:
    """Give one word's share of the texts, and name the others that clearly rose or fell."""
    if not all(side.any() for side in sets.sides(pair)):
        return None
    index = sets.plainest(index, pair)
    inside = sets.inside(index)
    before, after = sets.shares(inside, pair)
    went, figures = share_went(before, after, " of its texts")
    about = "about " * bool(sets.subsample.gains.max() > 1 or pair.pool.moments)
    text = f"{pair.name(texts.column)} has the word {quote(words[index])} in {about}{went}"
    if max(map(len, texts.texts)) > MOST_CHARACTERS:
        text += f", counting their first {MOST_CHARACTERS:,} characters"
    rises = sets.rises(pair)
    rises[index] = 0
    clear = -ndtri(pair.pool.plan.options.alpha / 2 / len(words))
    further = []
    for verb, moves in (("rose", rises), ("fell", -rises)):
        ranked = np.argsort(-moves, kind="stable")[:_FURTHER_WORDS]
        if moved := [quote(words[k]) for k in ranked if moves[k] > clear]:
            further.append(f"{joined(moved)} {verb}")
    if further:
        text += f" (also, {'; '.join(further)})"
    marked = sets.spread(inside * 1.0, len(pair.first))
    side = sets.sides(pair)[after > before]
    return Statement(
        "words",
        [texts.column],
        text,
        figures,
        marked=marked > 0,
        typical=marked,
        counted=f"has {quote(words[index])}",
        examples=examples(sorted(texts.at(sets.subsample.places[inside & side]), key=len)),
    )


def topic(
    texts: PooledTexts, sets: RowSets, groups: Groups, index: int, pair: SamplePair
) -> Statement | None:
    """Give a topic's share of the texts, with the words that set it apart."""
    if not all(side.any() for side in sets.sides(pair)):
        return None
    inside = sets.inside(sets.plainest(index, pair))
    before, after = sets.shares(inside, pair)
    fewer, more = sets.sides(pair)[:: 1 if after > before else -1]
    places = sets.subsample.places
    words = naming_words(texts.at(places[inside & more]), texts.at(places[fewer]))
    closeness = groups.closeness(inside & more)
    ranked = np.argsort(-closeness, kind="stable")
    subject = f"a {'new ' * is_new(before, after)}topic"
    whole = f" of {pair.name(texts.column)}{named(words)}"
    went, figures = share_went(before, after, whole)
    return Statement(
        "topic",
        [texts.column],
        f"{subject} makes up about {went}",
        figures,
        marked=sets.spread(inside * 1.0, len(pair.first)) > 0,
        typical=sets.spread(_typical(inside, closeness), len(pair.first)),
        counted="in the topic",
        examples=examples(texts.at(places[ranked[(inside & more)[ranked]]])),
    )


def group(
    axes: Sequence[Variable], sets: RowSets, groups: Groups, index: int, pair: SamplePair
) -> Statement | None:
    """Give the share of a group of rows with like vectors, unless one axis says as much."""
    if not all(side.any() for side in sets.sides(pair)):
        return None
    index = sets.plainest(index, pair)
    read = pair.within(sets.spread(sets.subsample.gains, len(pair.first)) > 0)
    if max(abs(read.z(axis.scores)) for axis in axes) > abs(sets.rises(pair)[index]):
        return None
    inside = sets.inside(index)
    before, after = sets.shares(inside, pair)
    closeness = groups.closeness(inside & sets.sides(pair)[after > before])
    went, figures = share_went(before, after)
    subject = f"a {'new ' * is_new(before, after)}group of rows"
    span = f"{quote(axes[0].name)} to {quote(axes[-1].name)}"
    return Statement(
        "topic",
        [],
        f"{subject} that are alike in {span} makes up about {went}",
        figures,
        marked=sets.spread(inside * 1.0, len(pair.first)) > 0,
        typical=sets.spread(_typical(inside, closeness), len(pair.first)),
        counted="in the group",
    )


def _typical(inside: Bools, closeness: Floats) -> Floats:
    """Score a group's rows above all others, and those at its centre highest."""
    return np.asarray(inside * (2 + closeness))
