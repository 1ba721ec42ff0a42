"""Heavy work in child processes.

A thread is not enough: parsing, encoding and garbage collection hold the interpreter's lock for
seconds at a time, and every other request would wait.
"""

from eot_api.offload.pool import Offload, Work, offload_of

__all__ = ["Offload", "Work", "offload_of"]
