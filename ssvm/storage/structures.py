"""A model's structure in its file: a built-in one whole, and a user's own only by its name."""

import json
from typing import Any

from ssvm.inputs.checks import require
from ssvm.models.base import Model
from ssvm.models.capabilities import Storable
from ssvm.storage.archive import Refusal
from ssvm.storage.values import described, from_json, to_json

OWN = "own"  # the key of the name of a user's class


def stored_model(model: Model) -> dict[str, Any]:
    """Return a model's class and its parameters, as plain data."""
    if model.is_users_own:
        return {OWN: model.name, "params": described(model.get_params(deep=False))}
    return to_json(model.parameter)


def restored_model(stored: dict[str, Any], own_model: Any, bare: bool) -> Model:
    """Return a fresh model for the result of `stored_model`. A user's own copies `own_model`."""
    if OWN in stored:
        return _matching(stored, own_model)
    if own_model is not None:
        raise Refusal(f"holds a {stored['class']}, which is built in: open it without `model`")
    model = from_json(stored, bare)
    if hasattr(model, "part_features"):
        model = _adapted(model)
    require(isinstance(model, Storable), "its model is no structure that can be stored")
    model.check_parameters()
    return model


def _matching(stored: dict[str, Any], own_model: Any) -> Model:
    """Return the model of a user's structure, if that has the stored name and parameters."""
    name = stored[OWN]
    model = None if own_model is None else _adapted(own_model)
    if model is None or model.name != name or not model.is_users_own:
        given = "" if model is None else f", and not a {model.name}"
        raise Refusal(
            f"holds the weights of a {name}{given}. The file has none of that structure's code, so "
            f"open it in Python with ssvm.load(path, model={name}(...))"
        )
    params = stored_model(model)["params"]
    for key, value in stored["params"].items():
        if key in params and json.dumps(params[key]) != json.dumps(value):
            raise Refusal(
                f"holds the weights of a {name} whose {key} is {str(value)[:60]}, and not "
                f"{str(params[key])[:60]}"
            )
    return model


def _adapted(parameter: Any) -> Model:
    from ssvm.models.choice import checked_model  # which imports scikit-learn

    return checked_model(parameter)
