"""The warning that tests and monitors give of long texts."""

from collections.abc import Sequence

from eotcore.result import Notice
from eotcore.text.model import MOST_TOKENS, Embedding
from eotcore.text.words import MOST_CHARACTERS, distinct_texts
from eotcore.wording import percents, quote


def about_long_texts(name: str, texts: Sequence[str], embedding: Embedding | None) -> list[Notice]:
    """Warn if the ends of some of a column's texts were not read."""
    distinct, items = distinct_texts(texts)
    cut = embedding.of(distinct).cut[items] if embedding else None
    clauses = []
    if cut is not None and cut.any():
        share = percents(float(cut.mean()))[0]
        clauses.append(
            f"the model read only the first {MOST_TOKENS} tokens of {share} of the texts"
        )
    long = sum(len(text) > MOST_CHARACTERS for text in texts)
    if long:
        share = percents(long / len(texts))[0]
        clauses.append(
            f"words were counted only in the first {MOST_CHARACTERS:,} characters of {share} of "
            "the texts"
        )
    message = (
        f"In {quote(name)}, {', and '.join(clauses)}. If texts share a long opening, such as a "
        "system prompt, cut it off first."
    )
    return [Notice(code="texts_cut", message=message)] if clauses else []
