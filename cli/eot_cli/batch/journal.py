"""What a batch run has done so far, kept in a file so that the next run can go on from there."""

import uuid
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field, ValidationError

from eot_cli import files
from eot_client.resources import Failure


class Journal(BaseModel):
    format: Literal[1] = 1
    fingerprint: str
    """Of the service's URL, the tests and their files' contents."""
    token: str = Field(default_factory=lambda: uuid.uuid4().hex)
    """Saved before anything is sent. The idempotency keys derive from it, which covers a request
    that was cut off before its answer could be noted."""
    datasets: dict[str, str] = {}
    """Dataset ids by upload key, until the batch is accepted and they are deleted."""
    refused: dict[str, Failure] = {}
    """By upload key, why the service could not read a file."""
    batch: str | None = None

    @classmethod
    def load(cls, path: Path) -> "Journal | None":
        try:
            return cls.model_validate_json(path.read_bytes())
        except (OSError, ValidationError):
            return None

    def save(self, path: Path) -> None:
        files.write_text(path, self.model_dump_json())
