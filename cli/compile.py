"""`ssvm-compile`: fill numba's cache, so that no later process has to compile."""

import sys
import warnings
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

from ssvm.cli.command import Parser, run_command

_LABELS = [["a", "b"] * 20] * 2000  # enough not to count as a small problem
_MANY_FEATURES = 2**21  # so that the table of weights counts as wide


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = Parser("ssvm-compile", "Compile all that a chain needs to predict, from any input.")
    text = "also what a first-order fit with the defaults needs, which takes minutes"
    parser.add_argument("--training", action="store_true", help=text)
    return run_command("ssvm-compile", lambda: _compile(parser.parse_args(argv).training))


def _compile(training: bool) -> None:
    import numpy as np
    from scipy import sparse

    from ssvm import StructuredSVM
    from ssvm.compiled.threads import ONE_THREAD
    from ssvm.features import TextFeatures
    from ssvm.models import ChainCRF
    from ssvm.models.coefficients import Coefficients

    words = [["a", "b"]]
    inputs = [TextFeatures().fit(words).transform(words), *(X[:2] for X in _examples())]
    for X, order, as_emission in product(inputs, (1, 2), (np.asarray, sparse.csc_array)):
        model = ChainCRF(markov_order=order)
        sequences = model.read_inputs(X, model.read_inputs(X, None).schema)
        shapes = model.layout(sequences.schema.n_features, 2).shapes()
        parts = {name: np.zeros(shape) for name, shape in shapes.items()}
        weights = Coefficients(shapes, parts | {"emission": as_emission(parts["emission"])})
        model.decode(sequences, weights, np.arange(2), ONE_THREAD)
        next(model.trellises(sequences, weights, np.arange(2))).probabilities(1.0)
    if training:
        wide = [sparse.eye(len(own), _MANY_FEATURES, dtype="f4", format="csr") for own in _LABELS]
        with warnings.catch_warnings(action="ignore"):
            for X, size in product([*_examples(), wide], (2, len(_LABELS))):
                StructuredSVM(max_iter=20).fit(X[:size], _LABELS[:size])
    print("Compiled. Later runs find the code in numba's cache.")


def _examples() -> Iterator[Any]:
    """Yield sequences of dicts, and of arrays in both precisions, with and without zeros."""
    import numpy as np

    yield [[{"word": label, "length": 0.1} for label in own] for own in _LABELS]
    for dtype, density in product((np.float32, np.float64), (1, 0.1)):
        draws = np.random.default_rng(0).random((2, len(_LABELS), len(_LABELS[0]), 9))
        yield list((draws[0] * (draws[1] < density)).astype(dtype))


if __name__ == "__main__":
    sys.exit(main())
