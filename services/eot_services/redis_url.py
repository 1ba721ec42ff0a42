"""The one spelling of a Redis URL that redis-py and Celery both read the same way."""

import re

_FORM = re.compile(
    r"redis://[^/?#]+(/\d*)?"
    r"|rediss://[^/?#]+(/\d*)?(\?(ssl_\w+=[^&]+&?)+)?"
    r"|unix://([^/?#]*@)?/[^?#]+(\?db=\d+)?"
)
_TLS_TEXTS = ("ca_certs", "ca_path", "ca_data", "certfile", "keyfile", "password", "ciphers")
_TLS_CHOICES = {"cert_reqs": ("required", "optional", "none"), "check_hostname": ("true", "false")}
_SYNONYMS = dict.fromkeys(("1", "t", "y", "yes"), "true")
_SYNONYMS |= dict.fromkeys(("0", "f", "n", "no"), "false")


def normalise(url: str) -> str:
    """Raises a ValueError that never quotes a value, which may be a secret.

    >>> normalise("rediss://cache:6380/0?ssl_cert_reqs=CERT_REQUIRED")
    'rediss://cache:6380/0?ssl_cert_reqs=required'
    """
    if not _FORM.fullmatch(url):
        raise ValueError(
            "write it as redis://:password@host:6379/0 (rediss:// for TLS, with any ssl_ "
            "parameters) or unix:///path, and percent-encode signs in the password"
        )
    address, _, query = url.partition("?")
    if not (query and address.startswith("rediss:")):
        return url
    return f"{address}?{'&'.join(map(_tls_parameter, filter(None, query.split('&'))))}"


def _tls_parameter(parameter: str) -> str:
    name, _, value = parameter.removeprefix("ssl_").partition("=")
    if name in _TLS_TEXTS:
        return parameter
    if name not in _TLS_CHOICES:
        known = ", ".join(f"ssl_{known}" for known in (*_TLS_CHOICES, *_TLS_TEXTS))
        raise ValueError(f"its TLS parameters must be among {known}")
    value = value.lower().removeprefix("cert_")
    value = _SYNONYMS.get(value, value)
    if value not in _TLS_CHOICES[name]:
        raise ValueError(f"ssl_{name} must be one of {', '.join(_TLS_CHOICES[name])}")
    return f"ssl_{name}={value}"
