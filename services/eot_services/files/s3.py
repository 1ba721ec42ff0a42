"""A client for an S3-compatible bucket: which settings it obeys, and what its errors mean."""

import os
import re
from datetime import timedelta
from typing import Any

from obstore.store import S3Store

from eot_services.files.location import BucketAddress

NO_ANSWER = "no answer"

# The first one that is set gives the endpoint, if the URL does not.
_ENDPOINT_VARIABLES = ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT")
_PROFILE_VARIABLES = ("AWS_PROFILE", "AWS_DEFAULT_PROFILE")
_WRONG_REGION = "a redirect, as for a wrong region"
_UNTRUSTED = "its TLS certificate is not trusted"
# S3 gives these codes with a status of 4xx, although the same request may succeed later.
_PASSING_CODES = ("RequestTimeout", "OperationAborted", "IncompleteBody", "BadDigest")


def connect(address: BucketAddress, *, retries: int = 3, silence: float | None = None) -> S3Store:
    """What the address says wins over the AWS_ variables. Nothing is sent yet.

    A request fails after ``silence`` seconds without a byte from the server. Raises ValueError if
    the variables ask for credentials that cannot be used.
    """
    config: Any = dict(address.config)
    candidates = [config.get("endpoint"), *map(os.environ.get, _ENDPOINT_VARIABLES)]
    endpoint = next(filter(None, candidates), "")
    if endpoint:
        # obstore prefers the second of these names, and S3 Express has endpoints of its own.
        config |= {"endpoint": endpoint, "aws_endpoint_url_s3": endpoint, "s3_express": False}

    provider: Any = None
    if "access_key_id" in config:
        # Only a provider keeps obstore from adding AWS_SESSION_TOKEN to the address's key.
        key = {name: config[name] for name in ("access_key_id", "secret_access_key")}
        provider = (key | {"token": None, "expires_at": None}).copy
        config["skip_signature"] = False
    else:
        _check_credential_variables()

    options: Any = {"allow_http": endpoint.startswith("http://"), "timeout": "60s"}
    if silence is not None:
        options["read_timeout"] = timedelta(seconds=silence)
    return S3Store(
        address.bucket,
        prefix=address.prefix,
        config=config,
        credential_provider=provider,
        client_options=options,
        # Callers wait out a longer outage, or pass it on.
        retry_config={"max_retries": retries, "retry_timeout": timedelta(seconds=5)},
    )


def _check_credential_variables() -> None:
    has_key = bool(os.environ.get("AWS_ACCESS_KEY_ID"))
    if has_key != bool(os.environ.get("AWS_SECRET_ACCESS_KEY")):
        raise ValueError("Set both AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or neither.")
    for name in _PROFILE_VARIABLES:
        if os.environ.get(name) and not has_key:
            raise ValueError(
                f"{name} is set, but AWS profiles are not read. Put the profile's key in the "
                'environment with `eval "$(aws configure export-credentials --format env)"`, or '
                f"unset {name} to use the machine's role."
            )


def cause_of(error: Exception) -> str:
    """A few words for an error. Never its own text: a server may echo the request's token."""
    text = str(error)
    if "redirect without LOCATION" in text or "AuthorizationHeaderMalformed" in text:
        return _WRONG_REGION
    if code := re.search(r"<Code>(\w{1,40})</Code>", text):
        return code[1]
    if status := _status(error):
        return f"HTTP {status}"
    return _UNTRUSTED if "InvalidCertificate" in text else NO_ANSWER


def is_refusal(error: Exception) -> bool:
    """Whether the same request will fail again until someone changes a setting."""
    cause = cause_of(error)
    if cause in (_WRONG_REGION, _UNTRUSTED):
        return True
    status = _status(error)
    return 300 <= status < 500 and status not in (408, 429) and cause not in _PASSING_CODES


def _status(error: Exception) -> int:
    """The HTTP status, or 0 if there was no answer."""
    found = re.search(r"status code: (\d{3})", str(error))
    return int(found[1]) if found else 0
