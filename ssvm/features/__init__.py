"""Turning raw sequences into features: transformers to put in front of an estimator."""

from typing import TYPE_CHECKING

from ssvm.exports import on_first_use

if TYPE_CHECKING:
    from ssvm.features.kernel import KernelFeatures
    from ssvm.features.positions import PerPosition, to_sequences
    from ssvm.features.text import TextFeatures

__all__ = ["KernelFeatures", "PerPosition", "TextFeatures", "to_sequences"]
_HOMES = ("kernel", "positions", "text", "positions")
__getattr__, __dir__ = on_first_use(__name__, dict(zip(__all__, _HOMES, strict=True)))
