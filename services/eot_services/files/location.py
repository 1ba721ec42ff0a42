"""What EOT_FILES_URL names. No message quotes it, since it may hold a secret."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import parse_qsl, unquote, urlsplit

_BUCKET = re.compile(r"[A-Za-z0-9][\w.-]*", re.A)
_PREFIX = re.compile(r"(/(?!\.\.?(/|$))[\w.=-]+)*", re.A)
_ENDPOINT = re.compile(r"https?://([\w.-]+|\[[\da-fA-F:]+\])(:\d{1,5})?(/[\w./-]*)?", re.A)
_FORMS = (
    "write it as an absolute path, or as s3://[key:secret@]bucket[/prefix] with the optional "
    "parameters endpoint=https://host[:port] and region=name. Percent-encode the secret"
)


@dataclass(frozen=True)
class BucketAddress:
    bucket: str
    prefix: str | None
    config: dict[str, str] = field(repr=False)
    """As obstore names it. What is absent comes from the AWS_ variables."""


def locate(url: str) -> Path | BucketAddress:
    """Raises ValueError."""
    if "://" not in url and Path(url).is_absolute():
        return Path(url)
    try:
        parts = urlsplit(url)
    except ValueError:
        raise ValueError(_FORMS) from None
    if parts.scheme == "file" and not parts.netloc and parts.path.startswith("/"):
        return Path(unquote(parts.path))
    config = dict(parse_qsl(parts.query, keep_blank_values=True))
    bucket, prefix = parts.netloc.rpartition("@")[2], parts.path.rstrip("/")
    if not (
        parts.scheme == "s3"
        and _BUCKET.fullmatch(bucket)
        and _PREFIX.fullmatch(prefix)
        and not parts.fragment
        and config.keys() <= {"endpoint", "region"}
        and ("endpoint" not in config or _ENDPOINT.fullmatch(config["endpoint"]))
        and ("region" not in config or _BUCKET.fullmatch(config["region"]))
        and bool(parts.username) == bool(parts.password)
    ):
        raise ValueError(_FORMS)
    if parts.username and parts.password:
        config["access_key_id"] = unquote(parts.username)
        config["secret_access_key"] = unquote(parts.password)
    return BucketAddress(bucket, prefix[1:] or None, config)
