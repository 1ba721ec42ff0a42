"""How a command ends: exit codes, and errors as messages."""

import argparse
import logging
import os
import sys
import traceback
from collections.abc import Callable, Iterable
from enum import IntEnum

from eot_cli.output.terminal import note
from eot_client import AuthenticationError, EotError, InvalidInputError, UnreachableError
from eot_services.errors import SetupError
from eotcore import ConvergenceError, InputError


class Exit(IntEnum):
    OK = 0
    DRIFT = 1
    BAD_INPUT = 2
    NO_VERDICT = 3
    INTERRUPTED = 130
    BROKEN_PIPE = 141


def conclude(
    args: argparse.Namespace, *, drift: bool, inconclusive: bool, failures: Iterable[Exit] = ()
) -> Exit:
    """A missing verdict outranks drift, and a gate that could not have failed does not pass."""
    code = Exit.OK
    if args.fail_on_drift and drift:
        code = Exit.DRIFT
    elif args.fail_on_drift and inconclusive:
        code = Exit.NO_VERDICT
    return max([code, *failures])


def run_guarded(command: Callable[[argparse.Namespace], Exit], args: argparse.Namespace) -> int:
    """Run a command. Nothing escapes, since Python's own exit code 1 would read as drift."""
    retries = _Notes()
    logging.getLogger("eot_client").addHandler(retries)
    try:
        return command(args)
    except (InputError, InvalidInputError, SetupError) as error:
        return _fail(str(error), Exit.BAD_INPUT)
    except UnreachableError as error:
        return _fail(f"{error} Start the service with `eot serve`, or check --url.")
    except AuthenticationError as error:
        remedy = "The service needs a valid API key. Set EOT_API_KEY to the secret of name:secret."
        return _fail(remedy if error.status == 401 else str(error))
    except (ConvergenceError, EotError) as error:
        return _fail(str(error))
    except MemoryError:
        return _fail("Out of memory. Use fewer rows, columns or --reference-points.")
    except KeyboardInterrupt:
        note("Interrupted.")
        return Exit.INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # For the flush at exit.
        return Exit.BROKEN_PIPE
    except BaseException:  # A panic in a native library is not an Exception.
        for line in traceback.format_exc().splitlines():
            note(line)
        return _fail("The command stopped on the unexpected error above.")
    finally:
        logging.getLogger("eot_client").removeHandler(retries)


def _fail(message: str, code: Exit = Exit.NO_VERDICT) -> Exit:
    note(f"{'Error' if code is Exit.BAD_INPUT else 'Failed'}: {message}", "red")
    return code


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage(), "dim")
