"""Checks of the findings about the words and topics of free text, and about groups of vectors.

Which rows a topic holds depends on how texts were grouped, so it is held to what a reader would
take from the sentence: its shares are counts of rows, and its words moved with it.
"""

import re

import numpy as np

from support.checker.case import claim, quoted_in, require

TREND = r"(up|down) from N%(?: in the reference)?"


def has_word(column, word):
    pattern = rf"(?<![^\W_])(?<![^\W_]'){re.escape(word)}(?![^\W_]|'[^\W_])"
    texts = column.dropna().str[:2001].str.lower().str.replace("’", "'")
    return np.array([re.search(pattern, text) is not None for text in texts])


def _rise(case, name, word):
    first, second = (has_word(column, word).mean() for column in case.column(name))
    return second - first


@claim(
    rf"(Q) has the word (Q) in N% of its texts, {TREND}(?:, counting their first N characters)?"
    r"(?: \(also, (.* rose)?(?:; )?(.* fell)?\))?"
)
def _word(case, name, word, trend, risen, fallen):
    case.stated.append(2000)
    case.expect_shares([has_word(column, word) for column in case.column(name)], trend)
    require(all(_rise(case, name, other) > 0 for other in quoted_in(risen)), "a word did not rise")
    require(all(_rise(case, name, other) < 0 for other in quoted_in(fallen)), "a word did not fall")


@claim(rf"a (new )?topic makes up about N% of (Q)(?: \((.*)\))?, {TREND}")
def _topic(case, new, name, words, trend):
    _check_shares(case, [column.count() for column in case.column(name)], new, trend)
    for word in words.split(", ") if words else ():
        require((_rise(case, name, word) > 0) == (trend == "up"), f"{word!r} did not go {trend}")


@claim(rf"a (new )?group with like vectors \(Q to Q\) makes up about N% of rows, {TREND}")
def _group(case, new, trend):
    _check_shares(case, [len(rows) for rows in case.samples], new, trend)


def _check_shares(case, sizes, new, trend):
    first, second = case.figures["first"], case.figures["second"]
    counts = np.multiply([first, second], sizes)
    require(np.allclose(counts, counts.round()), "the shares are not those of whole rows")
    require((second > first) == (trend == "up"), f"it did not go {trend}")
    require(not new or first <= second / 10 + 1e-12, "it is not new")
