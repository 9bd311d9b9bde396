"""An edit invalidates the machine code of the kernels that reach it, and of no others."""

import pytest

from ssvm.compiled.fingerprints import fingerprint

SOURCE = """
from typing import NamedTuple
import numpy as np
from ssvm.compiled.jit import kernel, not_inlined, struct, value_struct

LIMIT = 3
TABLE = np.arange(3)

@kernel
def leaf(x):
    "Clip."
    return min(x, LIMIT) + TABLE[1]

@value_struct
class Built(NamedTuple):
    value: int
    def doubled(self):
        return 2 * self.value

@struct
class Given(NamedTuple):
    value: int
    def used(self):
        return leaf(self.value) - 7
    def unused(self):
        return 11

@struct
class Other(NamedTuple):
    def used(self):
        return 13

@kernel
def caller(given):
    return Built(given.used()).doubled()

@kernel
def bystander(x):
    return x + 17
"""


def fingerprints(source):
    names = {"__name__": __name__}
    exec(source, names)
    return {
        "leaf": fingerprint(names["leaf"].__wrapped__, []),
        "caller": fingerprint(names["caller"].__wrapped__, [names["Given"]]),
        "bystander": fingerprint(names["bystander"].__wrapped__, []),
    }


@pytest.mark.parametrize(
    ("old", "new", "invalid"),
    [
        ('"Clip."', '"Clip from above."\n    # and a comment', set()),
        ("return 11", "return 12", set()),
        ("return 13", "return 14", set()),
        ("x + 17", "x - 17", {"bystander"}),
        ("min(x", "max(x", {"leaf", "caller"}),
        ("LIMIT = 3", "LIMIT = 3.0", {"leaf", "caller"}),
        ("arange(3)", "arange(1, 4)", {"leaf", "caller"}),
        ("@kernel\ndef leaf", "@kernel\n@not_inlined\ndef leaf", {"leaf", "caller"}),
        ("- 7", "- 8", {"caller"}),
        ("2 * self", "3 * self", {"caller"}),
    ],
)
def test_an_edit_changes_the_kernels_that_reach_it(old, new, invalid):
    before = fingerprints(SOURCE)
    after = fingerprints(SOURCE.replace(old, new))
    assert old in SOURCE
    assert {name for name in before if before[name] != after[name]} == invalid
