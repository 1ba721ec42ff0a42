"""The words of texts, in any language that needs no dictionary to be split."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.forks import NO_FORK

MOST_CHARACTERS = 2000  # Words and meaning are taken from only so much of a text.
# Chinese and Japanese are written without spaces, so two neighbouring characters count as a word.
_UNSPACED = "\u3040-\u30ff\u3400-\u9fff"
_PAIR = re.compile(f"(?=([{_UNSPACED}]{{2}}))")
# To Python, accents and the vowel signs of Indic scripts are not part of a word.
_LETTER = f"(?:[^\\W_{_UNSPACED}]|[\u0300-\u036f\u0900-\u0963\u0970-\u0eff])"
_WORD = re.compile(f"{_LETTER}+(?:'{_LETTER}+)*")
_DIGITS = re.compile(r"\d+")
_LONGEST_WORD = 30
_PROSE_WORDS = 4
FEWEST_ROWS = 6  # A word or a group with fewer could not be significant between equal samples.
_MOST_WORDS = 2048  # Of one column, whose shares are tested.
_NAMING_WORDS = 3
# A word names a group only if it is this many times as common there as in the other texts.
_NAMING_RATIO = 3


def words_of(text: str) -> set[str]:
    """Return a text's words in lower case. Those with a digit, such as ids, are left out.

    >>> sorted(words_of("Where’s my order A1234? Where's it?"))
    ['it', 'my', 'order', "where's"]
    """
    text = text.lower().replace("’", "'")
    words = {word for word in _WORD.findall(text) if 1 < len(word) <= _LONGEST_WORD}
    if _DIGITS.search(text):
        words = {word for word in words if not _DIGITS.search(word)}
    return words if text.isascii() else words.union(_PAIR.findall(text))


def distinct_texts(texts: Sequence[str]) -> tuple[list[str], Ints]:
    """Return the distinct texts in sorted order, and each text's place among them.

    Every number becomes 0, since the ids and dates in texts move on between any two samples.
    """
    plain = [_DIGITS.sub("0", text) for text in texts]
    places = {text: place for place, text in enumerate(sorted(set(plain)))}
    return list(places), np.array([places[text] for text in plain], np.intp)


def is_prose(texts: Sequence[str]) -> bool:
    """Return whether texts have enough words, on average, to be free text and not names."""
    joined = " ".join(texts)
    words = len(joined.split()) + len(_PAIR.findall(joined)) / 2
    return words >= _PROSE_WORDS * len(texts)


def sparse_rows(rows: Sequence[Sequence[int] | Ints] | Ints, width: int) -> Any:
    """Return the sparse matrix that has 1 at the given places of each row."""
    with NO_FORK:
        from scipy import sparse  # slow to import

    places = np.concatenate([np.empty(0, np.int32), *(np.asarray(r, np.int32) for r in rows)])
    starts = np.cumsum([0, *map(len, rows)])
    return sparse.csr_array((np.ones(len(places), np.float32), places, starts), (len(rows), width))


@dataclass(frozen=True, eq=False)
class Words:
    """Which texts have each of the words that occur in more than one."""

    vocabulary: list[str]  # Sorted.
    matrix: Any  # (texts, words), sparse, 1 where the text has the word

    @classmethod
    def of(cls, texts: Sequence[str]) -> "Words":
        split = {text: words_of(text) for text in set(texts)}
        counts = Counter(word for text in texts for word in split[text])
        vocabulary = sorted(word for word, times in counts.items() if times > 1)
        places = {word: place for place, word in enumerate(vocabulary)}
        known = {
            text: sorted(places[word] for word in words if word in places)
            for text, words in split.items()
        }
        return cls(vocabulary, sparse_rows([known[text] for text in texts], len(vocabulary)))

    def sets(self) -> tuple[list[str], Any]:
        """Return the words whose shares are tested, and the texts (words, texts) that have each."""
        counts = self.matrix.sum(axis=0)
        varying = np.minimum(counts, self.matrix.shape[0] - counts)
        kept = np.argsort(-varying, kind="stable")[:_MOST_WORDS]
        kept = kept[varying[kept] >= FEWEST_ROWS]
        return [self.vocabulary[place] for place in kept], self.matrix[:, kept].T.tocsr()

    def products(self) -> Floats:
        """Return the cosines (texts, texts) of the texts' words, weighted by their rarity."""
        rarities = 1 + np.log(self.matrix.shape[0] / self.matrix.sum(axis=0))
        weighted = self.matrix.multiply(rarities.astype(np.float32)[None]).tocsr()
        lengths = np.sqrt(weighted.power(2).sum(axis=1)) + np.float32(1e-9)
        weighted = weighted.multiply(1 / lengths[:, None]).tocsr()
        return np.asarray((weighted @ weighted.T).toarray(), np.float32)


def naming_words(inside: Sequence[str], outside: Sequence[str]) -> list[str]:
    """Return the few words that best tell the texts ``inside`` a group from those ``outside``."""
    within = Counter(word for text in inside for word in words_of(text))
    without = Counter(word for text in outside for word in words_of(text))
    scores = {}
    for word, times in within.items():
        ratio = times / len(inside) / ((without[word] + 1) / (len(outside) + 1))
        if times > 1 and ratio >= min(_NAMING_RATIO, len(outside) / len(inside)):
            # Short words are mostly grammar, which says little about a topic.
            brevity = 0.5 if len(word) < 4 and word.isascii() else 1
            scores[word] = brevity * times * np.log1p(ratio) * times / (times + without[word])
    return sorted(scores, key=lambda word: (-scores[word], word))[:_NAMING_WORDS]
