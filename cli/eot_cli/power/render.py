"""An answer and its power curve, as a person reads them in a terminal."""

from eot_cli.output.terminal import print_table, say
from eotcore import RowsNeeded
from eotcore.wording import count, percent

_BAR = 40  # characters at full power


def show(answer: RowsNeeded) -> None:
    say(answer.summary, "bold yellow" if answer.rows is None else "bold")
    if answer.curve:
        rows = [
            (
                [f"{point.rows:,}", percent(point.power), "#" * round(_BAR * point.power)],
                "bold" if point.rows == answer.rows else "",
            )
            for point in answer.curve
        ]
        say()
        print_table(["Rows a sample", "Power", ""], rows, numbers=(0, 1))
    trials = f" with {count(answer.trials, 'whole test')}" if answer.trials else ""
    say()
    say(f"Test: {answer.test}, seed {answer.seed}. Method: {answer.method}{trials}", "dim")
    for warning in answer.warnings:
        say(f"Warning ({warning.code}): {warning.message}", "yellow")
