"""Numbers as locales and spreadsheets write them: "1.234,5", "1,234.50 $", "(12)", "15%"."""

import re
from dataclasses import dataclass

import polars as pl

from eot_services.reading.options import Context
from eotcore.forks import cached_property
from eotcore.tables import MISSING_AMONG_VALUES, PADDING, fault
from eotcore.wording import listing, quote

_LOOKALIKES = dict(zip("０１２３４５６７８９．，－＋％−–’", "0123456789.,-+%--'", strict=True))
_LOOKALIKES |= dict.fromkeys("\xa0\u2009\u202f", " ")
_TRANSLATION = str.maketrans(_LOOKALIKES)
SYMBOL = "[$€£¥₹%]"
_AFFIXES = re.compile(rf"^\(|[-)]$| ?{SYMBOL} ?")
_OTHER = {".": ",", ",": "."}
_PROBE = 200


def _grammar(decimal: str) -> str:
    thousands = _OTHER[decimal]
    grouped = f"[1-9][0-9]{{0,2}}(?:[{thousands} '][0-9]{{3}})+"
    lakhs = "|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if decimal == "." else ""
    digits = f"(?:[0-9]+|{grouped}{lakhs})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+"
    return f"^[+-]?(?:(?:{digits})(?:[eE][+-]?[0-9]+)?|(?i:inf|infinity))$"


_EITHER = re.compile("|".join(map(_grammar, ".,")))


def looks_like_number(text: str) -> bool:
    """Whether this is a number under some convention."""
    return len(text) < 64 and bool(_EITHER.match(_AFFIXES.sub("", text.translate(_TRANSLATION))))


@dataclass(eq=False)
class WrittenColumn:
    """A column of text, and its readings as numbers."""

    name: str
    text: pl.Series
    exact: pl.Series | None = None  # True where the file held a number, which no locale changes

    @cached_property
    def plain(self) -> pl.Series | None:
        """The numbers, if every cell is missing or a number as a program writes it."""
        if self.text.head(_PROBE).cast(pl.Float64, strict=False).null_count() < _PROBE:
            numbers = self.text.cast(pl.Float64, strict=False)
            if numbers.null_count() == self.text.null_count():
                return numbers
        if not self.mostly_numbers:
            return None
        numbers = self.present.cast(pl.Float64, strict=False)
        return numbers if numbers.null_count() == self.present.null_count() else None

    @cached_property
    def mostly_numbers(self) -> bool:
        cells = self.text.drop_nulls()
        probe = _blank_missing(cells.gather_every(1 + len(cells) // _PROBE)).drop_nulls()
        if probe.is_empty():  # Nearly all missing: look at what there is.
            probe = self.present.drop_nulls().head(_PROBE)
        return 2 * sum(map(looks_like_number, probe)) >= len(probe) > 0

    @cached_property
    def present(self) -> pl.Series:
        """Trimmed, with null for each spelling of missing."""
        return _blank_missing(self.text)

    @cached_property
    def symbol(self) -> str | None:
        """The currency or percent sign, if the column has one and no other."""
        if self.plain is not None:
            return None
        found = self.ascii.str.extract(f"({SYMBOL})").drop_nulls().unique()
        return str(found[0]) if len(found) == 1 else None

    @cached_property
    def ascii(self) -> pl.Series:
        return self.present.str.replace_many(_LOOKALIKES)

    @cached_property
    def bare(self) -> pl.Series:
        """With a leading minus for negatives, and without the symbol."""
        if self.plain is not None:
            return self.present
        text = self.ascii
        if self.symbol:
            text = text.str.replace(f" ?[{self.symbol}] ?", "")
        return text.str.replace(r"^\(([0-9.,].*)\)$|^([0-9.,][^-]*)-$", "-${1}${2}")

    def fits(self, decimal: str) -> pl.Series:
        """Which cells are text that spells a number under this decimal mark."""
        fits = self.bare.str.contains(_grammar(decimal)).fill_null(False)
        return fits if self.exact is None else fits & ~self.exact

    @cached_property
    def evidence(self) -> dict[str, int]:
        """Cells that need a decimal point, that need a comma, and that "either" would change."""
        point, comma = self.fits("."), self.fits(",")
        either = point & comma & self.bare.str.contains("[.,]")
        counts = {".": point & ~comma, ",": comma & ~point, "either": either}
        return {mark: int(cells.sum()) for mark, cells in counts.items()}

    def _ungrouped(self, decimal: str) -> pl.Series:
        return self.bare.str.replace_many({_OTHER[decimal]: "", " ": "", "'": "", decimal: "."})

    def long_codes(self, decimal: str) -> pl.Series:
        """The digits of whole numbers that may be too long for a float, null in other cells."""
        codes = self._ungrouped(decimal).str.extract(r"^([+-]?[0-9]{16,})(?:\.0*)?$")
        return codes.set(~self.fits(decimal), None)

    def numbers(self, decimal: str) -> pl.Series:
        """The numbers under this decimal mark, null where a cell is none."""
        if decimal == "." and self.plain is not None:
            return self.plain
        digits = self._ungrouped(decimal)
        numbers = digits.cast(pl.Float64, strict=False).set(~self.fits(decimal), None)
        if self.symbol == "%":
            percent = self.ascii.str.contains("%", literal=True).fill_null(False)
            # Through the exponent, so that "7%" is exactly the 0.07 of another file.
            hundredths = (digits + "e-2").cast(pl.Float64, strict=False)
            hundredths = hundredths.set(numbers.is_null(), None).fill_null(numbers / 100)
            numbers = hundredths.zip_with(percent, numbers)
        if self.exact is None:
            return numbers
        return self.text.cast(pl.Float64, strict=False).zip_with(self.exact, numbers)


def _blank_missing(text: pl.Series) -> pl.Series:
    trimmed = text.str.strip_chars(PADDING)
    missing = trimmed.str.to_lowercase().is_in(list(MISSING_AMONG_VALUES))
    return trimmed.set(missing.fill_null(False), None)


def decimal_marks(columns: list[WrittenColumn], context: Context) -> dict[WrittenColumn, str]:
    """Each number column's decimal mark: as given, else by its own cells, else by the others'."""
    numeric = [c for c in columns if c.plain is not None or c.mostly_numbers]
    given, delimiter = context.options.decimal, context.understood.get("delimiter")
    if given or (delimiter != ";" and all(c.plain is not None for c in numeric)):
        context.understood["decimal"] = given or "."
        return dict.fromkeys(numeric, given or ".")
    marks = {
        column: max(".,", key=column.evidence.__getitem__)
        for column in numeric
        if column.evidence["."] or column.evidence[","]
    }
    seen = set(marks.values())
    if delimiter == "," and len(seen) == 2:
        seen = {"."}  # A quoted "1,2" beside plain decimals says nothing of other columns.
    for column in numeric:
        if column not in marks:
            unclear = len(seen) != 1 and column.evidence["either"]
            if unclear:
                _settle_unclear(column, context, mixed=bool(seen))
            marks[column] = next(iter(seen)) if len(seen) == 1 else "."
    context.understood["decimal"] = "," if seen == {","} else "."
    if len(set(marks.values())) == 2:
        commas = [column.name for column, mark in marks.items() if mark == ","]
        message = f"Read {listing(commas)} with a decimal comma, and other columns with a point."
        context.warn("decimal_mixed", f"{message} If that is wrong, set `decimal`.")
    return marks


def _settle_unclear(column: WrittenColumn, context: Context, *, mixed: bool) -> None:
    """Let "1,234" or "1.234" pass under a decimal point, or refuse it."""
    delimiter = context.understood.get("delimiter")
    if column.plain is not None and delimiter != ";" and not mixed:
        return
    either = column.fits(".") & column.fits(",") & column.bare.str.contains("[.,]")
    index = int(either.arg_true()[0])
    cell = column.present[index]
    if delimiter == "," or ("," not in cell and delimiter != ";" and not mixed):
        message = f"Read {quote(cell)} in {quote(column.name)} as {column.numbers('.')[index]:g}."
        context.warn("decimal_guessed", f'{message} If that is wrong, set `decimal` to ",".')
        return
    raise fault(
        "ambiguous_number",
        f"{quote(cell)} is {column.numbers('.')[index]:g} with a decimal point and "
        f'{column.numbers(",")[index]:g} with a decimal comma. Set `decimal` to "." or ",".',
        row=index + 1,
        column=column.name,
        option="decimal",
    )
