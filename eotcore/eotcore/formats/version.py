"""The format that this release writes."""

FORMAT_VERSION = 3


class FormatError(ValueError):
    """The bytes are not in a format this release reads."""


def check_readable(version: int) -> None:
    if version > FORMAT_VERSION:
        raise FormatError(
            f"the data has format {version} and this release reads up to {FORMAT_VERSION}: upgrade"
        )
