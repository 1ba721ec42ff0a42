"""The file of --profile, in which a feed's watch is kept from one run to the next."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eot_cli import files
from eot_services.files.checksum import verified, with_checksum
from eotcore import FormatError, InputError, Profile, pack, unpack

_NAME = "eot monitor"  # The checksum covers it, so that no other file passes for a profile.


@dataclass(frozen=True, eq=False)
class Saved:
    profile: Profile
    settings: str
    """As JSON, the flags that shape the windows and the profile."""
    fields: str
    """As JSON, those of the request that would create the monitor."""
    reference_rows: int
    seen: tuple[str, ...]
    """The keys of the windows that were learnt from or judged."""
    since: float | None
    """The time of the first of them."""
    judged: int = 0
    streak: int = 0
    behind: int = 0
    """How many windows were due, by the clock, just after the latest one came."""
    raised: tuple[int, ...] = ()
    """The incidents that raised the alarm in the last run that had anything to judge."""

    def check_settings(self, given: dict[str, Any], path: Path) -> None:
        stored = json.loads(self.settings)
        differing = sorted(name for name in stored | given if stored.get(name) != given.get(name))
        if differing:
            name = differing[0]
            was = f"{stored[name]!r}" if name in stored else "not set"
            raise InputError(
                f"{path} was learnt with other flags: --{name.replace('_', '-')} was {was}. Give "
                "the same ones, or delete the file to learn anew."
            )


class ProfileFile:
    """A run writes it once, whole, at its end. One that is interrupted has changed nothing."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._found = self._read()
        self.is_new = self._found is None

    def load(self) -> Saved | None:
        if self._found is None:
            return None
        try:
            return unpack(verified(_NAME, self._found), Saved)
        except FormatError as error:
            raise InputError(f"{self.path} cannot be read: {error}.") from None
        except ValueError:
            raise InputError(
                f"{self.path} is damaged, or is not a file that --profile wrote. Restore it, or "
                "name a new file to learn anew."
            ) from None

    def save(self, saved: Saved) -> None:
        data = with_checksum(_NAME, pack(saved))
        if self._read() != self._found:
            raise InputError(f"Another run has written {self.path} meanwhile. Run this one again.")
        if data != self._found:
            # Through a link the file would be written in place, which a crash could cut short.
            files.write_bytes(self.path.resolve(), data)

    def _read(self) -> bytes | None:
        return files.read_bytes(self.path) if self.path.exists() else None
