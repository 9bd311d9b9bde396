"""A model's capabilities are those that it declares, and the estimator goes by them alone."""

import numpy as np
import pytest
from sklearn import config_context
from sklearn.base import BaseEstimator

from ssvm import StructuredSVM, models
from ssvm.models import ChainCRF, MultiClass, capabilities
from ssvm.models.base import Model
from ssvm.models.chain.model import Chain
from ssvm.models.choice import as_model

PROTOCOLS = [own for own in vars(capabilities).values() if getattr(own, "_is_runtime_protocol", 0)]


@pytest.mark.parametrize("name", models.BUILT_IN)
def test_a_model_has_a_capability_if_and_only_if_it_declares_it(name):
    model = as_model(getattr(models, name)())
    declared = [protocol for protocol in PROTOCOLS if protocol in type(model).__mro__]
    assert [protocol for protocol in PROTOCOLS if isinstance(model, protocol)] == declared
    assert capabilities.Storable in declared


class Tagger(Model, capabilities.HasMarginals, BaseEstimator):
    """A new structure, which no other package has heard of."""

    bias = True

    def layout(self, *size):
        return Chain().layout(*size)

    def bind(self, *examples):
        return Chain().bind(*examples)

    def decode(self, *arguments):
        return Chain().decode(*arguments)

    def beliefs(self, *arguments):
        return Chain().beliefs(*arguments)


def test_a_new_structure_gets_what_it_declares_and_nothing_else(tiny):
    X, y = tiny
    new, chain = (
        StructuredSVM(model, reg_lambda=1, random_state=0).fit(X, y).calibrate(X, y)
        for model in (Tagger(), None)
    )
    np.testing.assert_allclose(new.predict_proba(X), np.concatenate(chain.predict_proba(X)))
    assert not hasattr(new, "partial_fit")
    with pytest.raises(ValueError, match="predict_nbest"):
        new.predict_nbest(X)


def test_only_methods_that_can_work_are_offered_and_they_can_request_metadata(tiny):
    assert {"set_partial_fit_request", "set_predict_proba_request"} <= set(dir(StructuredSVM()))
    rows, labels = map(np.concatenate, tiny)
    flat = StructuredSVM(MultiClass()).fit(rows, labels).calibrate(rows, labels)
    for name in ("span_probability", "labelling_probability", "predict_nbest", "partial_fit"):
        assert not hasattr(flat, name)


def test_hidden_states_ignore_the_output_that_transformers_are_set_to(tiny):
    svm = StructuredSVM(ChainCRF(n_hidden_states=2), reg_lambda=1, random_state=0)
    coef = svm.fit(*tiny).coef_
    with config_context(transform_output="pandas"):
        np.testing.assert_array_equal(svm.fit(*tiny).coef_, coef)
