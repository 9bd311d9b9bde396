"""`ssvm-train`: train a chain or a span tagger to a certified gap."""

import argparse
import dataclasses
import json
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

from ssvm.cli import outputs
from ssvm.cli.cluster import connect
from ssvm.cli.command import compilation_notice, note, run_command
from ssvm.cli.flags import parse_train_flags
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
    from ssvm import load
    from ssvm.cli.estimators import chain_of, new_model, prepare_update
    from ssvm.cli.task import errors_by_line, load_task

    start = load(args.init) if args.init else None
    task = load_task(args, client, start)
    model = start or new_model(args, task, client)
    if start:
        prepare_update(args, task, start)
    fit = model.partial_fit if start else model.fit
    if not args.quiet:
        note("\n".join(task.description))

    with compilation_notice(args.quiet):
        began = CLOCK.now()
        with errors_by_line(task), _stopping(args) as signals:
            fit(task.X, task.y, **({"validation": task.dev} if task.dev else {}))
        svm = chain_of(model)
        results = _results(svm, CLOCK.now() - began)
        if task.has_spans:
            results["outside_offset"] = model.outside_offset_
            results["at_most_once"] = model.at_most_once_
        if task.layout and not start:
            svm.file_layout_ = dataclasses.asdict(task.layout)
        if args.output:
            model.save(args.output)
        lines = _report(args, results)
        if task.test and not signals:
            test_results, test_lines = _test(args, model, task)
            results |= test_results
            lines += test_lines

    print(json.dumps(results) if args.json else "\n".join(lines))
    _write_history(args, svm, f"{task.title}, lambda {results['lambda']:.3g}, {args.order}")
    return 128 + signals[0] if signals else 0


def _stopping(args: argparse.Namespace) -> Any:
    """Without an output there is nothing to keep, and a signal may end the command at once."""
    from ssvm import stop_on_signals

    keeps = (args.output or args.checkpoint) and not args.has_folds
    return stop_on_signals() if keeps else nullcontext([])


def _test(args: argparse.Namespace, model: Any, task: Any) -> tuple[dict[str, Any], list[str]]:
    """Return the scores on the test data, for JSON and for the report."""
    from ssvm.cli.scores import Scores, as_text, span_lines, span_results

    X, y = task.test
    if task.has_spans:
        report = model.report(X, y)
        return span_results(report), span_lines(report, "test ")
    predicted = as_text(model.predict(X))
    scores = Scores.of(y, predicted, model.unknown_label)
    lines = scores.lines("test ") if args.file else _words(scores.accuracy, y, predicted)
    return scores.as_json(), lines


def _write_history(args: argparse.Namespace, svm: Any, title: str) -> None:
    if args.log:
        outputs.write_csv(args.log, svm.history_, zip(*svm.history_.values(), strict=True))
    if args.plot:
        outputs.write_figure(args.plot, outputs.gap_figure(svm.history_, _target(svm), title))


def _check_outputs(args: argparse.Namespace) -> None:
    inputs = *args.files, *args.word_list, args.test, args.dev, args.template, args.config
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, (args.output, args.log, args.plot, args.checkpoint)):
        (outputs.check_figure_path if path is args.plot else check_writable)(path)
        if path.resolve() in taken and not path.is_char_device():
            raise ValueError(f"cannot write {path}: it is also an input, or another output")
        taken.add(path.resolve())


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


def _report(args: argparse.Namespace, results: dict[str, Any]) -> list[str]:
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
    if "outside_offset" in results:
        lines.append(f"outside offset     {results['outside_offset']:g}")
    if args.at_most_once:
        lines.append(f"at most once       {', '.join(results['at_most_once']) or 'no label'}")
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
