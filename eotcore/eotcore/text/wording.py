"""What tests and monitors share in speaking of texts."""

from collections.abc import Iterable, Sequence

from eotcore.arrays import Bools
from eotcore.result import Notice
from eotcore.text.model import MOST_TOKENS
from eotcore.text.words import MOST_CHARACTERS
from eotcore.wording import percents, quote

_NEW = 0.1  # A topic is new if it had at most this part of its present share.
_EXAMPLES = 3
_EXAMPLE_CHARACTERS = 300


def is_new(before: float, after: float) -> bool:
    return before <= _NEW * after


def named(words: Sequence[str]) -> str:
    """Return words such as " (flight, visa, luggage)", or nothing if there are none."""
    return f" ({', '.join(words)})" if words else ""


def examples(texts: Iterable[str]) -> tuple[str, ...]:
    """Return the first few texts that differ, cut short."""
    limit = _EXAMPLE_CHARACTERS
    short = (text if len(text) <= limit else text[: limit - 1] + "…" for text in texts)
    return tuple(dict.fromkeys(short))[:_EXAMPLES]


def about_long_texts(name: str, texts: Sequence[str], cut: Bools | None) -> list[Notice]:
    """Warn if the ends of texts were not read. ``cut`` marks those too long for the model."""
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
