"""The settings that a test obeys without a service, too."""

from pydantic import BaseModel, ConfigDict, Field

from eot_services.reading import ReadLimits

GIB = 2**30


class Limits(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    limits: ReadLimits = Field(default_factory=ReadLimits)
    """Limits on one file."""
    large_table_bytes: int = Field(default=16 * 2**20, ge=1)
    """Above this a table is read and kept piece by piece, in files and not in Redis."""
    max_job_seconds: float = Field(default=3600, gt=0)
    """Refuse a job estimated to need more processor time."""
    max_job_memory_bytes: int = Field(default=4 * GIB, gt=0)
    """Refuse a job estimated to need more memory in one worker process."""
