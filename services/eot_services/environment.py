"""The limits of a command that runs without a service."""

import os

from eot_services.limits import Limits


def load_limits() -> Limits:
    """The settings are slow to import, so they are read only if an EOT_ variable is set."""
    if not any(name.upper().startswith("EOT_") for name in os.environ):
        return Limits()
    from eot_services.settings import load_settings

    return load_settings()
