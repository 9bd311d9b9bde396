"""The largest inputs that are accepted. Each is checked before the memory is taken."""

import contextlib
import functools
import math
import os
from pathlib import Path

MAX_LABELS = 2**14  # A chain's transitions then take 2 GB for each copy.
MAX_BINARY_LABELS = 4096  # of `MultiLabel`, which may list all their pairs
MAX_SECOND_ORDER_LABELS = 200
MAX_LABEL_CHARACTERS = 1000
MAX_LENGTH = 10_000_000  # positions of one sequence
MAX_LATTICE = 2**28  # the length of one sequence times its states
MAX_WEIGHTS = 2**29  # that are stored

MAX_LINE_BYTES = 2**24
MAX_LINES = 50_000_000
MAX_DEPTH = 100  # of the elements of XML
MAX_FILE_BYTES = 2**32  # unpacked, for data and models alike
MAX_HEADER_BYTES = 2**29  # the JSON part of a model, which in version 1 holds the vocabulary

_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


@functools.cache
def total_bytes() -> float:
    """Return the machine's memory, or its container's. Infinity means that neither is known."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(ValueError, OSError):
        limits.append(int(_CONTAINER_LIMIT.read_text()))
    return min(limits)
