"""Spans in raw text
=================

A tagger learns from a doccano export, and finds the names in a new sentence. The picture shows
why it takes a word that it has never seen for a place. The texts are invented.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

from ssvm import SpanTagger
from ssvm.datasets import read_spans
from ssvm.inspection import explain, highlight

DATA = Path(sys.argv[0]).parent / "data"
TEXT = "Heron Freight left Quarrendon on 3 May."
WORD = 3


def main(n_texts: int = 120) -> float:
    """Train, draw the strongest reasons for one tag, and return the test F1."""
    texts, spans = read_spans(DATA / "harbour.train.jsonl")
    tagger = SpanTagger(random_state=0).fit(texts[:n_texts], spans[:n_texts])
    marked = highlight(TEXT, tagger.predict([TEXT])[0])

    decision = explain(tagger, TEXT)[WORD]
    reasons = decision.reasons[:10][::-1]
    figure, axes = plt.subplots(figsize=(8, 4), layout="constrained")
    colours = ["C0" if reason.weight > 0 else "C3" for reason in reasons]
    axes.barh(range(len(reasons)), [reason.weight for reason in reasons], color=colours)
    axes.set_yticks(range(len(reasons)), [f"{own.kind} {own.name}" for own in reasons])
    axes.set_xlabel(f"for {decision.label}, against {decision.runner_up}")
    figure.suptitle(repr(marked))
    return tagger.score(*read_spans(DATA / "harbour.test.jsonl"))


if __name__ == "__main__":
    print(f"test F1 {main():.1%}")
    plt.show()
