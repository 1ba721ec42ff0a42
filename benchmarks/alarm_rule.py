"""False alarms and detection delay of the alarm rule without `window_by`. Prints Markdown.

    python benchmarks/alarm_rule.py [--streams 30] [--windows 50] [--quick]

Each stream draws one reference and tests all its windows against it, so a reference that happens
to be unusual makes every window look drifted. All rules are applied to the same tests.
--quick checks that the script runs; its figures mean nothing.
"""

import argparse
import os
import time
from collections.abc import Iterator
from itertools import islice

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

import eotcore
from eot_services.monitors import AlarmRule

COLUMNS = 3
WINDOW_ROWS = 200
REFERENCE_ROWS = (200, 1000)
SHIFTS = (0.2, 0.3, 0.5)
LONGEST_DELAY = 10
RULES = [
    AlarmRule(alpha=0.05, tolerance=0, consecutive=1),
    AlarmRule(alpha=0.05, tolerance=0, consecutive=2),
    AlarmRule(alpha=0.05, tolerance=0, consecutive=3),
    AlarmRule(alpha=0.01, tolerance=0, consecutive=2),
    AlarmRule(alpha=0.05, tolerance=0.1, consecutive=2),
]
RULE_HEADINGS = ["Reference rows", "`alpha`", "`tolerance`", "`consecutive`"]


def alarms(reference_rows: int, shift: float, stream: int) -> Iterator[list[bool]]:
    """After each window of an endless stream, whether each rule's alarm is on."""
    rng = np.random.default_rng([reference_rows, round(100 * shift), stream])
    reference = rng.standard_normal((reference_rows, COLUMNS))
    streaks = [0] * len(RULES)
    while True:
        window = rng.standard_normal((WINDOW_ROWS, COLUMNS))
        window[:, 0] += shift
        seed = int(rng.integers(2**32))
        p_values = {0.0: eotcore.compare(reference, window, seed=seed).p_value}
        for place, rule in enumerate(RULES):
            # A tolerance only ever raises a p-value, so most windows need no second test.
            drifted = p_values[0] <= rule.alpha
            if drifted and rule.tolerance not in p_values:
                result = eotcore.compare(reference, window, seed=seed, tolerance=rule.tolerance)
                p_values[rule.tolerance] = result.p_value
            drifted = drifted and p_values[rule.tolerance] <= rule.alpha
            streaks[place] = rule.advance(streaks[place], drifted)
        yield [rule.sounds(streak) for rule, streak in zip(RULES, streaks, strict=True)]


def delays(reference_rows: int, shift: float, stream: int) -> list[float]:
    """For each rule, the changed windows up to its first alarm; infinite if that is too late."""
    first = [np.inf] * len(RULES)
    for count, on in enumerate(islice(alarms(reference_rows, shift, stream), LONGEST_DELAY), 1):
        first = [min(at, count) if sounds else at for at, sounds in zip(first, on, strict=True)]
        if max(first) < np.inf:
            break
    return first


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_heading(*names: str) -> None:
    print_row(*RULE_HEADINGS, *names)
    print("|---" * (len(RULE_HEADINGS) + len(names)) + "|")


def rule_cells(reference_rows: int, rule: AlarmRule) -> list[str]:
    return [f"{reference_rows:,}", f"{rule.alpha:g}", f"{rule.tolerance:g}", str(rule.consecutive)]


def report_false_alarms(streams: int, windows: int) -> None:
    print(
        f"No change: {streams} streams of {windows} windows of {WINDOW_ROWS} rows, {COLUMNS} "
        "normal columns. An alarm counts once, when it goes on; ± is the standard error over "
        "streams.\n"
    )
    print_heading(
        "Alarms per 1,000 windows", "If windows were independent", "Streams with any", "Most in one"
    )
    for rows in REFERENCE_ROWS:
        on = np.array([list(islice(alarms(rows, 0, s), windows)) for s in range(streams)])
        raised = (np.diff(on.astype(int), axis=1, prepend=0) > 0).sum(axis=1)
        for rule, counts in zip(RULES, raised.T, strict=True):
            rates = 1000 * counts / windows
            independent = 1000 * (1 - rule.alpha) * rule.alpha**rule.consecutive
            print_row(
                *rule_cells(rows, rule),
                f"{rates.mean():.1f} ± {rates.std(ddof=1) / np.sqrt(streams):.1f}",
                f"{'under ' if rule.tolerance else ''}{independent:.1f}",
                f"{np.count_nonzero(counts)} of {streams}",
                counts.max(),
            )


def report_delays(streams: int) -> None:
    print(
        "\nOne column shifted, in standard deviations: the median number of changed windows up "
        f"to the alarm over {streams} streams, and the share with an alarm within "
        f"{LONGEST_DELAY}.\n"
    )
    print_heading(*(f"Shift {shift}" for shift in SHIFTS))
    for rows in REFERENCE_ROWS:
        found = np.array([[delays(rows, shift, s) for s in range(streams)] for shift in SHIFTS])
        for place, rule in enumerate(RULES):
            cells = []
            for waits in found[:, :, place]:
                median = np.sort(waits)[len(waits) // 2]
                typical = f"{median:g}" if np.isfinite(median) else f"over {LONGEST_DELAY}"
                cells.append(f"{typical} ({np.isfinite(waits).mean():.0%})")
            print_row(*rule_cells(rows, rule), *cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--streams", type=int, default=30, help="references; half for each shift")
    parser.add_argument("--windows", type=int, default=50, help="unchanged windows in a stream")
    parser.add_argument("--quick", action="store_true")
    given = parser.parse_args()
    streams, windows = (2, 4) if given.quick else (given.streams, given.windows)
    report_false_alarms(streams, windows)
    report_delays(streams // 2)
    print(f"\n{time.process_time():.0f} s of processor time.")


if __name__ == "__main__":
    main()
