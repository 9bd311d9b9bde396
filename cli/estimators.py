"""The estimator that the flags of `ssvm-train` describe."""

import argparse
from typing import Any

from ssvm import SpanTagger, StructuredSVM, metrics
from ssvm.cli import values
from ssvm.cli.flags import solver_params
from ssvm.cli.scores import marks_spans
from ssvm.cli.task import Task
from ssvm.datasets import read_text
from ssvm.models import ChainCRF


def new_model(args: argparse.Namespace, task: Task, client: Any) -> Any:
    """Return an unfitted chain for sequences, or a tagger around one for spans."""
    svm = _chain(args, task, client)
    if not task.has_spans:
        return svm
    lists = {path.stem: read_text(path, args.encoding).lines for path in args.word_list}
    if len(lists) < len(args.word_list):
        raise ValueError("a word list is named after its file, so their names must differ")
    once = args.at_most_once
    return SpanTagger(
        svm,
        args.tokenizer or "words",
        once if once in (None, values.AUTO) else [label.strip() for label in once.split(",")],
        args.seed,
        word_lists=lists or None,
    )


def prepare_update(args: argparse.Namespace, task: Task, model: Any) -> None:
    """Have the flags steer the solver of a model, which keeps its structure and its features."""
    params = _solver_params(args, task)
    if args.reg_lambda:
        params["reg_lambda"] = args.reg_lambda[0]
    if args.min_count > 1:
        params["min_count"] = args.min_count
    if args.unknown_label:
        params["unknown_label"] = args.unknown_label
    chain_of(model).set_params(**params)


def chain_of(model: Any) -> Any:
    """Return the estimator that holds a fitted model's weights and certificate."""
    return model.estimator_ if isinstance(model, SpanTagger) else model


def _chain(args: argparse.Namespace, task: Task, client: Any) -> Any:
    model = ChainCRF(
        loss=args.loss,
        markov_order=args.markov_order,
        constraints=args.constraints,
        n_hidden_states=args.hidden_states,
        transition_features=task.linked(args.transition_features),
        label_parts=args.label_parts,
    )
    params = _solver_params(args, task) | {
        "model": model,
        "features": task.features,
        "min_count": args.min_count,
        "unknown_label": args.unknown_label,
    }
    reg_lambdas = [values.resolve_strength(value, len(task.X)) for value in args.reg_lambda]
    if args.has_folds:
        from ssvm import StructuredSVMCV  # which imports much more of scikit-learn

        return StructuredSVMCV(reg_lambdas=reg_lambdas, **_folds(args, task), **params)
    is_auto = args.reg_lambda == [values.AUTO] or (task.has_spans and not args.has_lambda)
    params["reg_lambda"] = values.AUTO if is_auto else reg_lambdas[0]
    if client:
        from ssvm.distributed import DaskStructuredSVM

        return DaskStructuredSVM(client=client, **params)
    return StructuredSVM(**params)


def _folds(args: argparse.Namespace, task: Task) -> dict[str, Any]:
    """Return the `cv` and the `scoring` of a search."""
    from sklearn.model_selection import KFold

    if task.has_spans:
        return {"cv": args.cv}
    if args.cv > len(task.X):
        raise ValueError(f"{len(task.X)} sequences are too few for {args.cv} folds")
    has_tags = marks_spans(task.y) and not args.unknown_label
    return {
        "cv": KFold(args.cv, shuffle=True, random_state=args.seed % 2**32),
        "scoring": metrics.make_scorer(metrics.span_f1) if has_tags else None,
    }


def _solver_params(args: argparse.Namespace, task: Task) -> dict[str, Any]:
    """Return the solver's flags as parameters. Spans get the tagger's tolerance by default."""
    params = solver_params(args)
    default = SpanTagger().set_params(estimator__verbose=0).estimator
    if task.has_spans and not args.rtol and args.tol == default.tol:
        params["rtol"] = default.rtol
    return params
