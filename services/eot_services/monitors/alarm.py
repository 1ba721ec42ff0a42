"""When a run of windows is an alarm."""

from eotcore.result import Record

DEFAULT_CONSECUTIVE = 2


class AlarmRule(Record):
    """The alarm is on while the last `consecutive` windows with a result have all drifted."""

    alpha: float
    """A window drifts if its test rejects at this level and tolerance."""
    tolerance: float
    consecutive: int

    def advance(self, streak: int, drifted: bool | None) -> int:
        """The streak after one more window. One without a result is no evidence either way."""
        if drifted is None:
            return streak
        return streak + 1 if drifted else 0

    def sounds(self, streak: int) -> bool:
        return streak >= self.consecutive
