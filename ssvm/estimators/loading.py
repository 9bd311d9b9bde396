"""Opening a saved model."""

import os
from typing import Any, BinaryIO

from ssvm.estimators.svm import StructuredSVM
from ssvm.estimators.tagger import SpanTagger
from ssvm.models.fitted import Fitted
from ssvm.storage.model_file import read_model


def load(path: str | os.PathLike[str] | BinaryIO) -> Any:
    """Return the `StructuredSVM` or `SpanTagger` that `save`, or `ssvm-train --output`, wrote.

    No code in the file is run. A damaged, foreign or newer file raises a ValueError.
    """
    return read_model(path, _estimator)


def _estimator(params: dict[str, Any], fitted: Fitted) -> StructuredSVM | SpanTagger:
    svm = StructuredSVM(**params)._adopt(fitted)
    return svm if fitted.spans is None else SpanTagger._restored(svm, fitted.spans)
