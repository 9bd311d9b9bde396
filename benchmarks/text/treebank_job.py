"""One side's whole job on a treebank, in a process that imports nothing of the other side."""

import gzip
import json
import sys
import time
from itertools import chain, groupby
from pathlib import Path
from typing import Any

from benchmarks.measure import peak_megabytes, seconds


def word_dicts(words: list[str]) -> list[dict[str, Any]]:
    """Return thirteen features for each word, as users of sklearn-crfsuite write them."""
    lower = ["<s>", *map(str.lower, words), "</s>"]
    dicts = []
    for word, before, own, after in zip(words, lower, lower[1:], lower[2:], strict=False):
        features = {"bias": 1.0, "word": own, "title": word.istitle(), "digit": word.isdigit()}
        features |= {f"suffix{n}": own[-n:] for n in (1, 2, 3, 4)}
        features |= {f"prefix{n}": own[:n] for n in (2, 3)}
        dicts.append(features | {"-1:word": before, "-1:suffix3": before[-3:], "+1:word": after})
    return dicts


def read(path: Path) -> tuple[list[Any], list[list[str]]]:
    """Return the dicts of a CoNLL-U file, and UPOS with FEATS as the labels."""
    X = []
    y = []
    with gzip.open(path, "rt", encoding="utf-8") as file:
        for _, lines in groupby(file, str.isspace):
            rows = [line.split("\t") for line in lines if line.partition("\t")[0].isdigit()]
            if rows:
                X.append(word_dicts([row[1] for row in rows]))
                y.append([f"{row[3]}|{row[5]}" for row in rows])
    return X, y


def tagger(side: str) -> Any:
    """Return the "perceptron", or ssvm with "plain" labels or with "parts"."""
    if side == "perceptron":
        from sklearn_crfsuite import CRF

        return CRF(algorithm="ap", max_iterations=10)
    from ssvm import StructuredSVM
    from ssvm.models import ChainCRF

    return StructuredSVM(ChainCRF(label_parts="|" if side == "parts" else None), random_state=0)


def job(side: str, folder: Path) -> dict[str, float]:
    """Train, and label the test file."""
    X, y = read(folder / "train.conllu.gz")
    X_test, y_test = read(folder / "test.conllu.gz")
    model = tagger(side)
    began = time.perf_counter()
    model.fit(X, y)
    found = {"fit": time.perf_counter() - began}
    pairs = list(zip(chain(*model.predict(X_test)), chain(*y_test), strict=True))
    found["accuracy"] = 100 * sum(str(own) == truth for own, truth in pairs) / len(pairs)
    found["predict"] = seconds(lambda: model.predict(X_test), 1 if side == "perceptron" else 5)
    found["megabytes"] = peak_megabytes()
    if side != "perceptron":
        found |= {"passes": model.n_iter_, "gap": model.dual_gap_, "labels": len(model.classes_)}
        model.temperature_ = 0.2
        found["nbest"] = seconds(lambda: model.predict_nbest(X_test, 5), 1)
        found["marginals"] = seconds(lambda: model.predict_proba(X_test), 1)
    return found


if __name__ == "__main__":
    print(json.dumps(job(sys.argv[1], Path(sys.argv[2]))))
