"""Turning raw sequences into features: transformers to put in front of an estimator."""

from ssvm.features.kernel import KernelFeatures
from ssvm.features.positions import PerPosition, to_sequences
from ssvm.features.text import TextFeatures

__all__ = ["KernelFeatures", "PerPosition", "TextFeatures", "to_sequences"]
