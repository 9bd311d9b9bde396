"""Looking inside a fitted model."""

from numbers import Integral
from typing import Any

import numpy as np

from ssvm.inputs.checks import check_number
from ssvm.models import ChainCRF, MultiLabel

__all__ = ["plot_transitions", "top_features"]

_MAX_TICKS = 60


def top_features(svm: Any, n: int = 10) -> dict[Any, list[tuple[str, float]]]:
    """Return for each label its n features of highest weight, as (name, weight).

    Features without names are called "x0", "x1" and so on.
    """
    check_number("n", n, Integral, at_least=1)
    emission = svm.weights_["emission"]
    labels = range(len(emission)) if isinstance(svm.model_, MultiLabel) else svm.classes_.tolist()
    names = list(svm.vocabulary_ or (f"x{k}" for k in range(emission.shape[1])))
    return {
        label: [(names[k], float(row[k])) for k in np.argsort(-row, kind="stable")[:n]]
        for label, row in zip(labels, emission, strict=True)
    }


def plot_transitions(svm: Any, ax: Any = None) -> Any:
    """Draw the transition weights as a heat map, with forbidden pairs in grey. Return the axes."""
    import matplotlib

    if not isinstance(svm.model_, ChainCRF):
        raise ValueError("only a ChainCRF has transitions")
    weights, labels = svm.weights_["transition"], [str(label) for label in svm.classes_]
    shown = np.ma.masked_array(weights, ~svm.model_.allowed(svm.classes_)[:-1, :-1])
    if ax is None:
        from matplotlib import pyplot

        side = min(3.5 + 0.16 * len(labels), 12)
        _, ax = pyplot.subplots(figsize=(side + 1, side), layout="constrained")
    limit = np.abs(shown.filled(0)).max() or 1
    colours = matplotlib.colormaps["RdBu_r"].with_extremes(bad="0.55")
    image = ax.imshow(shown, cmap=colours, vmin=-limit, vmax=limit)
    ticks = range(0, len(labels), -(-len(labels) // _MAX_TICKS))
    names = [labels[k].replace("$", r"\$") for k in ticks]  # Two dollars would start a formula.
    ax.set_xticks(ticks, names, rotation=90 if max(map(len, labels)) > 2 else 0)
    ax.set_yticks(ticks, names)
    ax.set(xlabel="to", ylabel="from")
    ax.figure.colorbar(image, ax=ax, label="transition weight", shrink=0.8)
    return ax
