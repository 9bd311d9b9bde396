"""Between an estimator's `model` parameter, which may be a user's own, and a `Model`."""

from typing import Any

from sklearn.base import clone

from ssvm.models.base import Model
from ssvm.models.chain.crf import ChainCRF
from ssvm.models.parts.adapter import PartAdapter
from ssvm.models.parts.contracts import PartModel, StructuredModel
from ssvm.models.parts.joint import JointAdapter

AnyModel = Model | PartModel | StructuredModel


def checked_model(parameter: Any) -> Model:
    """Return a fresh model for the parameter."""
    if parameter is None:
        return ChainCRF()
    if not isinstance(parameter, AnyModel):
        raise ValueError(f"model must be a model such as ChainCRF(); got {parameter!r}")
    as_model(parameter).check_parameters()
    return as_model(clone(parameter))


def as_model(parameter: Any) -> Model:
    """Return the model that a parameter stands for, unchecked."""
    if isinstance(parameter, Model):
        return parameter
    if parameter is None:
        return ChainCRF()
    return PartAdapter(parameter) if isinstance(parameter, PartModel) else JointAdapter(parameter)
