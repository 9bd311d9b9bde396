"""Print the benchmark table, in Markdown."""

import argparse
from dataclasses import astuple
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks import beyond, cluster, graphs, ocr, panel, scaling, startup, structures
from benchmarks.parts import own, trees
from benchmarks.solver import ablation, release
from benchmarks.text import conll, many_labels, spans, tagging

if __name__ == "__main__":
    args = argparse.Namespace()

    def corpora() -> dict[str, Path | None]:
        """Return the data of the groups that run on every task."""
        return {name: vars(args)[name] for name in ("conll", "citations", "wnut", "snakes")}

    groups = {
        "panel": lambda: panel.rows(args.conll),
        "metric": panel.set_up,
        "ocr": lambda: ocr.training(args.plot),
        "decoding": ocr.decoding,
        "selection": ocr.selection,
        "conll": lambda: conll.training(args.conll) if args.conll else (),
        "conll-files": lambda: conll.from_files(args.conll) if args.conll else (),
        "conll-selection": lambda: conll.selection(args.conll) if args.conll else (),
        "chunks": lambda: tagging.against_crfsuite(args.conll, "chunks") if args.conll else (),
        "pos": lambda: tagging.against_crfsuite(args.conll, "POS") if args.conll else (),
        "serving": lambda: tagging.serving(args.conll) if args.conll else (),
        "treebank": lambda: many_labels.treebank(args.treebank) if args.treebank else (),
        "many-words": many_labels.many_words,
        "citations": lambda: many_labels.small_corpus(args.citations) if args.citations else (),
        "citation-spans": lambda: spans.citations(args.citations) if args.citations else (),
        "wnut": lambda: spans.wnut(args.wnut) if args.wnut else (),
        "beyond-ocr": lambda: beyond.on_ocr(args.plot),
        "beyond-conll": lambda: beyond.on_conll(args.conll) if args.conll else (),
        "threads": scaling.threads,
        "size": lambda: scaling.size(args.conll),
        "multiclass": structures.multiclass,
        "graphs": lambda: graphs.rows(args.snakes),
        "trees": lambda: trees.rows(args.treebank) if args.treebank else (),
        "own": lambda: own.rows(args.treebank, args.release),
        "kills": cluster.kills,
        "workers": cluster.simulated_workers,
        "cluster": lambda: cluster.ten_times_conll(args.conll) if args.conll else (),
        "startup": startup.rows,
        "release": lambda: release.rows(args.release, corpora()) if args.release else (),
        "ablation": lambda: ablation.rows(**corpora(), treebank=args.treebank),
    }
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("--conll", type=Path, help="a folder with train.txt.gz and test.txt.gz")
    parser.add_argument("--citations", type=Path, help="AnyStyle's core.xml, packed with gzip")
    text = "a folder with train.conllu.gz and test.conllu.gz"
    parser.add_argument("--treebank", type=Path, help=text)
    parser.add_argument("--wnut", type=Path, help="a folder with train.conll.gz and test.conll.gz")
    parser.add_argument("--snakes", type=Path, help="the snakes grids, as an .npz file")
    parser.add_argument("--release", metavar="COMMIT", help="compare the checkout with this commit")
    parser.add_argument(
        "--plot", type=Path, help="draw the gap into this file, and reliability.png beside it"
    )
    parser.add_argument("--only", nargs="+", choices=groups, default=list(groups))
    parser.parse_args(namespace=args)

    print("| Work | ssvm | Compared with | Ratio |\n|---|---|---|---|")
    with threadpool_limits(1):
        for name in args.only:
            for row in groups[name]():
                print("| " + " | ".join(astuple(row)) + " |", flush=True)
