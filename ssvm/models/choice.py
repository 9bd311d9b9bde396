"""From an estimator's `model` parameter to a `Model`."""

from typing import Any

from sklearn.base import clone

from ssvm.models.base import Model
from ssvm.models.chain import ChainCRF
from ssvm.models.custom import Adapter, StructuredModel

AnyModel = Model | StructuredModel


def checked_model(model: Any) -> AnyModel:
    """Return a fresh copy of the parameter."""
    if model is None:
        return ChainCRF()
    if not isinstance(model, AnyModel):
        raise ValueError(f"model must be a model such as ChainCRF(); got {model!r}")
    as_model(model).check_parameters()
    return clone(model)


def as_model(model: AnyModel) -> Model:
    """Return the contract of a built-in model or of a user's."""
    return model if isinstance(model, Model) else Adapter(model)
