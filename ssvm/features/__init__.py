"""Turning raw sequences into features: transformers to put in front of an estimator."""

from typing import TYPE_CHECKING

from ssvm.exports import on_first_use

if TYPE_CHECKING:
    from ssvm.features.arcs import ArcFeatures
    from ssvm.features.kernel import KernelFeatures
    from ssvm.features.positions import PerPosition, to_sequences
    from ssvm.features.templates import parse as parse
    from ssvm.features.text import TextFeatures
    from ssvm.features.words import WordFeatures as WordFeatures

__all__ = ["ArcFeatures", "KernelFeatures", "PerPosition", "TextFeatures", "to_sequences"]
__getattr__, __dir__ = on_first_use(
    __name__,
    {
        "ArcFeatures": "arcs",
        "KernelFeatures": "kernel",
        "PerPosition": "positions",
        "TextFeatures": "text",
        "to_sequences": "positions",
        "parse": "templates",
        "WordFeatures": "words",
    },
)
