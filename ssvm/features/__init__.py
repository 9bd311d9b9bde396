"""Turning raw sequences into features."""

from ssvm.features._kernel import KernelFeatures
from ssvm.features._positions import PerPosition, to_sequences
from ssvm.features._text import TextFeatures

__all__ = ["KernelFeatures", "PerPosition", "TextFeatures", "to_sequences"]
