"""The tasks of the panel. Each gives X and y: a table, or a list of sequences."""

import gzip
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from sklearn import datasets

from ssvm import StructuredSVM
from ssvm.datasets import load_ocr, read_sequences
from ssvm.features import KernelFeatures, TextFeatures
from ssvm.models import MultiClass

Task = tuple[Any, Any]
OCCUPANCY = Path(__file__).resolve().parent.parent / "examples/data/occupancy.train.csv.gz"
_SYLLABLES = ("ka", "lo", "mi", "ne", "pu", "ry", "s", "t", "vä", "jö")


def panel(conll_folder: Path | None) -> dict[str, Callable[[], Task]]:
    """Return what loads each task, by its name."""
    loaders: dict[str, Callable[[], Task]] = {
        "Raw wine": partial(datasets.load_wine, return_X_y=True),
        "Raw digits": partial(datasets.load_digits, return_X_y=True),
        "Raw breast cancer": partial(datasets.load_breast_cancer, return_X_y=True),
        "Raw iris": partial(datasets.load_iris, return_X_y=True),
        "Occupancy, a sequence a day": occupancy,
        "Occupancy as one sequence": partial(occupancy, by_day=False),
        "Nearly separable recordings, simulated": partial(recordings, 0),
        "OCR": ocr,
        "OCR, pixels × 255": partial(ocr, "bytes"),
        "OCR, a unit and an offset for each pixel": partial(ocr, "units"),
        "OCR, 500 kernel features": partial(ocr, "kernel"),
    }
    if conll_folder:
        loaders["CoNLL-2000, dicts"] = partial(conll, conll_folder)
        loaders["CoNLL-2000, with two raw numbers"] = partial(conll, conll_folder, True)
    return loaders


def default_estimator(X: Any) -> StructuredSVM:
    """Return a classifier for a table, and a chain for sequences."""
    return StructuredSVM(MultiClass() if isinstance(X, np.ndarray) else None, random_state=0)


def seeded(svm: Any, seed: int) -> Any:
    """Set the seed, and let it change the tenth digit of λ.

    One sequence has no order to shuffle, yet rounding alone moves its passes by a third.
    """
    if hasattr(svm, "reg_lambda"):
        svm.set_params(reg_lambda=svm.reg_lambda * (1 + 1e-10 * seed))
    return svm.set_params(random_state=seed)


def occupancy(by_day: bool = True) -> Task:
    """Room sensors in their raw units."""
    X, y = read_sequences(OCCUPANCY, sequence_column="day")
    return (X, y) if by_day else ([np.concatenate(X)], [np.concatenate(y)])


def recordings(seed: int, separation: float = 0.7) -> Task:
    """Simulated: 12 sequences of 500, 7 lasting states, and 20 correlated sensors that drift."""
    rng = np.random.default_rng(seed)
    means = separation * rng.normal(size=(7, 20))
    mixing = np.eye(20) + rng.normal(0, 0.3, (20, 20))
    y = [np.repeat(rng.integers(7, size=25), rng.integers(20, 80, 25))[:500] for _ in range(12)]
    noise = rng.normal(size=(12, 500, 20))
    for t in range(1, 500):
        noise[:, t] = 0.5 * noise[:, t - 1] + 0.75**0.5 * noise[:, t]
    return in_raw_units(list((means[np.array(y)] + noise) @ mixing), seed), y


def in_raw_units(X: list[Any], seed: int, low: float = -2, high: float = 3) -> list[Any]:
    """Give each column a unit between these powers of ten, and an offset of some units."""
    rng = np.random.default_rng(seed)
    n_features = X[0].shape[1]
    units = 10 ** rng.uniform(low, high, n_features)
    offsets = rng.normal(0, 5, n_features)
    return [(x + offsets) * units for x in X]


def ocr(pixels: str = "bits") -> Task:
    """The large split, with "bits", "bytes" (0 or 255), "units" or "kernel" features."""
    X, y = load_ocr("train", return_X_y=True)
    if pixels == "kernel":
        return list(KernelFeatures(500, 0.02, 3, random_state=0).fit_transform(X)), y
    if pixels == "units":
        return in_raw_units(X, 0), y
    return [255 * x for x in X] if pixels == "bytes" else X, y


def conll(folder: Path, with_numbers: bool = False) -> Task:
    """Dicts of words and tags, and perhaps each word's length and its place in the whole file."""
    X, y = read_sequences(folder / "train.txt.gz")
    dicts = []
    place = 0
    for rows in X:
        wide = [["<s>"] * 2, *rows, ["</s>"] * 2]
        dicts.append([_describe(wide[t : t + 3]) for t in range(len(rows))])
        for position, (word, _) in zip(dicts[-1], rows, strict=True):
            place += len(word) + 1
            position |= {"length": len(word), "place": place} if with_numbers else {}
    return dicts, y


def citations(path: Path) -> Task:
    """References, with the default features."""
    X, y = citation_words(path)
    return TextFeatures().fit_transform(X), y


def citation_words(path: Path) -> Task:
    """The words of references, labelled by their fields: three quarters of AnyStyle's core set."""
    with gzip.open(path) as file:
        references = ElementTree.parse(file).getroot()
    order = np.random.default_rng(0).permutation(len(references))
    X = []
    y = []
    for at in order[: len(order) * 3 // 4]:
        fields = [(field.tag, (field.text or "").split()) for field in references[at]]
        X.append([word for _, words in fields for word in words])
        y.append([tag for tag, words in fields for _ in words])
    return X, y


def inflected_words(n_words: int, n_labels: int, seed: int = 0) -> Task:
    """Simulated: sentences of stems with endings, whose labels are a class, a case and a form.

    Stems and labels follow Zipf's law: the ten commonest of 1,200 labels cover a third of the
    words, where in Finnish they cover 47%. An ending is shared by some labels, and a word often
    takes the case of the one before it. One label in fifty is wrong.
    """
    rng = np.random.default_rng(seed)
    n_cases = max(round(n_labels ** (1 / 3)), 2)
    n_classes = n_cases
    n_forms = -(-n_labels // (n_classes * n_cases))

    def zipf(n: int, power: float = 1.5, size: int = n_words) -> Any:
        weights = 1 / np.arange(1, n + 1) ** power
        return rng.choice(n, size, p=weights / weights.sum())

    def spelt(number: int) -> str:
        return "".join(_SYLLABLES[int(digit)] for digit in str(number))

    stems = zipf(10**5, 1.1)
    classes = zipf(n_classes, size=10**5)[stems]
    cases = zipf(n_cases)
    cases = np.where(rng.random(n_words) < 0.3, np.roll(cases, 1), cases)
    codes = ((classes * n_cases + cases) * n_forms + zipf(n_forms)) % n_labels
    endings = rng.integers(10, 10 + n_labels // 2, n_cases * n_forms)[codes % (n_cases * n_forms)]
    words = [spelt(a) + spelt(b) for a, b in zip(stems.tolist(), endings.tolist(), strict=True)]
    codes = np.where(rng.random(n_words) < 0.02, rng.permutation(codes), codes)
    parts = zip(*np.unravel_index(codes, (n_classes, n_cases, n_forms)), strict=True)
    labels = [f"C{kind}|Case={case}|Form={form}" for kind, case, form in parts]
    ends = np.cumsum(rng.integers(3, 25, n_words))
    spans = list(pairwise([0, *ends[ends < n_words].tolist(), n_words]))
    return [words[a:b] for a, b in spans], [labels[a:b] for a, b in spans]


def text(path: Path) -> Task:
    """A file of columns, with the default features."""
    X, y = read_sequences(path)
    return TextFeatures().fit_transform(X), y


def _describe(rows: list[list[str]]) -> dict[str, Any]:
    columns = enumerate(("word", "tag"))
    return {f"{name}{k - 1}": row[at] for at, name in columns for k, row in enumerate(rows)}
