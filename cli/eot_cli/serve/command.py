"""The arguments. What is slow to import waits until the command is chosen."""

import argparse
import os
import sys
from functools import partial
from typing import Any

from eot_cli.compare import command as compare
from eot_cli.parser import dispatch

_THREAD_VARIABLES = (
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "OMP_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_SETTINGS = ("host", "port", "allow_unauthenticated", "workers", "data_dir")


def add_parser(subparsers: Any) -> None:
    serve = _add_role(subparsers, "serve", "run the API, workers and store", api=True, workers=True)
    serve.add_argument(
        "--data-dir",
        metavar="D",
        help="the embedded store's folder, unused with EOT_REDIS_URL (default: .eot-data)",
    )
    serve.add_argument(
        "--demo", nargs=2, metavar="FILE", help="once started, compare two files through it"
    )
    _add_role(subparsers, "api", "run the API alone, on EOT_REDIS_URL", api=True, workers=False)
    _add_role(subparsers, "worker", "run workers alone, on EOT_REDIS_URL", api=False, workers=True)


def _add_role(
    subparsers: Any, name: str, purpose: str, *, api: bool, workers: bool
) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = subparsers.add_parser(
        name,
        help=purpose,
        description=f"{purpose[0].upper()}{purpose[1:]}.",
        epilog="Flags win over the EOT_ environment variables, which docs/operations.md lists.",
    )
    if api:
        parser.add_argument("--host", metavar="H", help="address to listen on (default: 127.0.0.1)")
        parser.add_argument("--port", type=int, metavar="P", help="0 for any (default: 8000)")
        parser.add_argument(
            "--allow-unauthenticated",
            action="store_true",
            default=None,
            help="listen beyond loopback though EOT_API_KEYS is not set",
        )
    if workers:
        parser.add_argument(
            "--workers",
            type=int,
            metavar="K",
            help="worker processes, beside one kept for small jobs (default: one a core, up to 8)",
        )
    parser.set_defaults(run=partial(_run, api=api, workers=workers))
    return parser


def _run(args: argparse.Namespace, *, api: bool, workers: bool) -> int:
    if not hasattr(os, "fork"):
        print("eot: The service needs Linux or macOS. Run it in WSL or Docker.", file=sys.stderr)
        return 2
    # Read when NumPy loads. Processes are the parallelism; threads on top would fight for cores.
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    from eot_cli.serve.run import launch
    from eot_services.errors import SetupError
    from eot_services.settings import load_settings

    files = getattr(args, "demo", None)
    try:
        settings = load_settings(**{name: getattr(args, name, None) for name in _SETTINGS})
        launch(settings, api=api, workers=workers, visit=partial(_demo, files) if files else None)
    except SetupError as error:
        print(f"eot: {error}", file=sys.stderr)
        return 2
    return 0


def _demo(files: list[str], url: str, key: str | None) -> None:
    if key:
        os.environ["EOT_API_KEY"] = key
    dispatch([compare.add_parser], ["compare", *files, "--seed", "1", "--url", url])
    print(f"\nThe service is running at {url} (API reference: {url}/docs). Ctrl-C stops it.")
