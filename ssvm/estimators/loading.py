"""Opening a saved model."""

import os
from typing import Any, BinaryIO

from ssvm.estimators.svm import StructuredSVM
from ssvm.estimators.tagger import SpanTagger
from ssvm.models.choice import checked_model
from ssvm.models.fitted import Fitted
from ssvm.storage.model_file import read_model


def load(path: str | os.PathLike[str] | BinaryIO, model: Any = None) -> Any:
    """Return the `StructuredSVM` or `SpanTagger` that `save`, or `ssvm-train --output`, wrote.

    No code in the file is run. So for a structure of your own, give an instance of it as `model`,
    with the parameters that it was trained with. A damaged, foreign or newer file raises a
    ValueError.
    """
    checked_model(model)  # Inside, its error would pass for damage.
    return read_model(path, _estimator, own_model=model)


def _estimator(params: dict[str, Any], fitted: Fitted) -> StructuredSVM | SpanTagger:
    svm = StructuredSVM(**params)._adopt(fitted)
    return svm if fitted.spans is None else SpanTagger._restored(svm, fitted.spans)
