"""`ssvm-train`: train a chain model to a certified gap."""

import argparse
import dataclasses
import json
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

from ssvm.cli import figures, outputs, values
from ssvm.cli.cluster import connect
from ssvm.cli.command import compilation_notice, note, run_command
from ssvm.cli.flags import parse_train_flags, solver_params
from ssvm.cli.imports import import_sklearn
from ssvm.compiled import CLOCK
from ssvm.storage import check_writable

N_SHOWN_WORDS = 6
_SCOPE_NOTES = {
    "last guess": "  (the gap holds for the last guess at unknown labels and hidden states)",
    "update": "  (the gap holds for the update, and not for all data together)",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    return run_command("ssvm-train", lambda: _connect_and_train(parse_train_flags(argv)))


def _connect_and_train(args: argparse.Namespace) -> int:
    _check_outputs(args)
    import_sklearn()
    with connect(args) as client:
        return _train(args, client)


def _train(args: argparse.Namespace, client: Any) -> int:
    from ssvm import SpanTagger, load
    from ssvm.cli.task import errors_by_line, load_task
    from ssvm.datasets import HoldsSpans, is_brat_source

    start = load(args.init) if args.init else None
    has_span_flags = args.tokenizer or args.at_most_once or args.word_list
    if isinstance(start, SpanTagger) or has_span_flags or (not start and is_brat_source(args.file)):
        return _train_spans(args, start, None)
    try:
        task = load_task(args, client, start)
    except HoldsSpans as found:
        return _train_spans(args, start, found.text)
    svm = _updater(args, start) if start else _estimator(args, task, client)
    fit = svm.partial_fit if start else svm.fit
    if not args.quiet:
        note("\n".join(task.description))
    with compilation_notice(args.quiet):
        began = CLOCK.now()
        with errors_by_line(task), _stopping(args) as signals:
            fit(task.X, task.y, **({"validation": task.dev} if task.dev else {}))
        results = _results(svm, CLOCK.now() - began)
        if not start:
            svm.file_layout_ = dataclasses.asdict(task.layout)
        if args.output:
            svm.save(args.output)
        lines = _report(results)
        if task.test and not signals:
            test_results, test_lines = _test(svm, *task.test, is_ocr=not args.file)
            results |= test_results
            lines += test_lines
    return _finish(args, svm, task.title, results, lines, signals)


def _train_spans(args: argparse.Namespace, start: Any, first: Any) -> int:
    """Train a `SpanTagger`, or update one. `first` is the first file, if that has been read."""
    from ssvm import SpanTagger
    from ssvm.cli.scores import span_lines, span_results
    from ssvm.cli.span_training import load_span_task, new_tagger, span_solver_params

    if start and not isinstance(start, SpanTagger):
        raise ValueError(f"{args.init} is a model of sequences, and cannot learn from spans")
    task = load_span_task(args, first)
    tagger = start or new_tagger(args, len(task.texts))
    if start:
        _updater(args, start.estimator_).set_params(**span_solver_params(args))
    if not args.quiet:
        note("\n".join(task.description))
    with compilation_notice(args.quiet):
        began = CLOCK.now()
        with _stopping(args) as signals:
            tagger.partial_fit(task.texts, task.spans)
        results = _results(tagger.estimator_, CLOCK.now() - began)
        results |= {"outside_offset": tagger.outside_offset_, "at_most_once": tagger.at_most_once_}
        if args.output:
            tagger.save(args.output)
        lines = [*_report(results), f"outside offset     {tagger.outside_offset_:g}"]
        if args.at_most_once:
            lines.append(f"at most once       {', '.join(tagger.at_most_once_) or 'no label'}")
        if task.test and not signals:
            report = tagger.report(*task.test)
            results |= span_results(report)
            lines += span_lines(report, "test ")
    return _finish(args, tagger.estimator_, args.file.name, results, lines, signals)


def _stopping(args: argparse.Namespace) -> Any:
    """Without an output there is nothing to keep, and a signal may end the command at once."""
    from ssvm import stop_on_signals

    keeps = (args.output or args.checkpoint) and not args.has_folds
    return stop_on_signals() if keeps else nullcontext([])


def _finish(
    args: argparse.Namespace,
    svm: Any,
    title: str,
    results: dict[str, Any],
    lines: list[str],
    signals: list[int],
) -> int:
    """Print the results, write the history, and return the exit status."""
    print(json.dumps(results) if args.json else "\n".join(lines))
    _write_history(args, svm, f"{title}, lambda {results['lambda']:.3g}, {args.order}")
    return 128 + signals[0] if signals else 0


def _test(svm: Any, X: Any, y: Any, is_ocr: bool) -> tuple[dict[str, Any], list[str]]:
    """Return the scores on the test data, for JSON and for the report."""
    from ssvm.cli.scores import Scores, as_text

    predicted = as_text(svm.predict(X))
    scores = Scores.of(y, predicted, svm.unknown_label)
    lines = _words(scores.accuracy, y, predicted) if is_ocr else scores.lines("test ")
    return scores.as_json(), lines


def _write_history(args: argparse.Namespace, svm: Any, title: str) -> None:
    if args.log:
        outputs.write_csv(args.log, svm.history_, zip(*svm.history_.values(), strict=True))
    if args.plot:
        outputs.write_figure(args.plot, figures.gap(svm.history_, _target(svm), title))


def _check_outputs(args: argparse.Namespace) -> None:
    inputs = *args.files, *args.word_list, args.test, args.dev, args.template, args.config
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, (args.output, args.log, args.plot, args.checkpoint)):
        (outputs.check_figure_path if path is args.plot else check_writable)(path)
        if path.resolve() in taken and not path.is_char_device():
            raise ValueError(f"cannot write {path}: it is also an input, or another output")
        taken.add(path.resolve())


def _estimator(args: argparse.Namespace, task: Any, client: Any) -> Any:
    from ssvm import StructuredSVM
    from ssvm.models import ChainCRF

    model = ChainCRF(
        loss=args.loss,
        markov_order=args.markov_order,
        constraints=args.constraints,
        n_hidden_states=args.hidden_states,
        transition_features=task.linked(args.transition_features),
        label_parts=args.label_parts,
    )
    params = solver_params(args) | {
        "model": model,
        "features": task.features,
        "min_count": args.min_count,
        "unknown_label": args.unknown_label,
    }
    reg_lambdas = [values.resolve_strength(value, len(task.X)) for value in args.reg_lambda]
    if args.has_folds:
        return _cross_validation(args, task, reg_lambdas, params)
    params["reg_lambda"] = values.AUTO if args.reg_lambda == [values.AUTO] else reg_lambdas[0]
    if client:
        from ssvm.distributed import DaskStructuredSVM

        return DaskStructuredSVM(client=client, **params)
    return StructuredSVM(**params)


def _cross_validation(
    args: argparse.Namespace, task: Any, reg_lambdas: list[float], params: dict[str, Any]
) -> Any:
    from sklearn.model_selection import KFold

    from ssvm import StructuredSVMCV, metrics
    from ssvm.cli.scores import marks_spans

    if args.cv > len(task.X):
        raise ValueError(f"{len(task.X)} sequences are too few for {args.cv} folds")
    has_spans = marks_spans(task.y) and not args.unknown_label
    scoring = metrics.make_scorer(metrics.span_f1) if has_spans else None
    folds = KFold(args.cv, shuffle=True, random_state=args.seed % 2**32)
    return StructuredSVMCV(reg_lambdas=reg_lambdas, cv=folds, scoring=scoring, **params)


def _updater(args: argparse.Namespace, svm: Any) -> Any:
    """Have the flags steer the solver of a model, which keeps its structure and its features."""
    params = solver_params(args)
    if args.reg_lambda:
        params["reg_lambda"] = args.reg_lambda[0]
    if args.min_count > 1:
        params["min_count"] = args.min_count
    if args.unknown_label:
        params["unknown_label"] = args.unknown_label
    return svm.set_params(**params)


def _target(svm: Any) -> float:
    return max(svm.tol, svm.rtol * svm.primal_objective_)


def _results(svm: Any, seconds: float) -> dict[str, Any]:
    from ssvm.optim import relative_gap

    results = {
        "primal": svm.primal_objective_,
        "dual": svm.dual_objective_,
        "gap": svm.dual_gap_,
        "relative_gap": relative_gap(svm.dual_gap_, svm.primal_objective_),
        "converged": svm.dual_gap_ <= _target(svm),
        "scope": svm.certificate_scope_,
        "passes": svm.n_iter_,
        "seconds": seconds,
        "lambda": svm.reg_lambda_,
    }
    if "score" in svm.history_:
        results["dev_accuracy"] = float(svm.history_["score"][-1])
    if "reg_lambda" in svm.get_params():
        return results
    tried = zip(svm.cv_results_["reg_lambda"], svm.cv_results_["mean_test_score"], strict=True)
    rows = [{"lambda": float(value), "score": float(score)} for value, score in tried]
    measure = "f1" if svm.scoring else "accuracy"
    return results | {"cv_measure": measure, "cv": rows}


def _report(results: dict[str, Any]) -> list[str]:
    lines = [
        f"lambda {row['lambda']:<12.3g}cross-validated {results['cv_measure']} {row['score']:.2%}"
        + ("  (chosen)" if row["lambda"] == results["lambda"] else "")
        for row in results.get("cv", ())
    ]
    lines += [
        f"objective          {results['primal']:.6f}",
        f"certified gap      {results['gap']:.2e}  (the optimum is at least {results['dual']:.6f})",
        f"relative gap       {results['relative_gap']:.2e}",
        f"scope              {results['scope']}{_SCOPE_NOTES.get(results['scope'], '')}",
        f"passes             {results['passes']}",
        f"seconds            {results['seconds']:.2f}",
    ]
    if "dev_accuracy" in results:
        lines.append(f"dev accuracy       {results['dev_accuracy']:.2%}")
    return lines


def _words(accuracy: float, truth: Any, predicted: Any) -> list[str]:
    shown = range(0, len(truth), len(truth) // N_SHOWN_WORDS + 1)
    return [
        f"test letter error  {1 - accuracy:.1%}",
        "",
        f"{'test word':<19}decoded",
        *(f"{''.join(truth[k]):<19}{''.join(predicted[k])}" for k in shown),
    ]


if __name__ == "__main__":
    sys.exit(main())
