"""How a file was read, in two lines, so that a wrong guess shows at once."""

from collections.abc import Sequence

from ssvm.datasets.corpus import Corpus
from ssvm.datasets.grids.columns import Column

_SHOWN = 6


def summarise(corpus: Corpus) -> list[str]:
    """Return a line on the format and the sequences, and one on the columns."""
    layout = corpus.layout
    roles = corpus.roles
    labels = Column(0, None, corpus.labels)
    parts = [f"{layout.format} format", *filter(None, [layout.encoding])]
    n_sequences = _count(len(corpus.starts), "sequence")
    parts.append(f"{n_sequences} ({corpus.rule})" if corpus.rule else n_sequences)
    first = f"{corpus.text.name}: {', '.join(parts)}, {_count(len(corpus.lines), 'position')}"
    values = f"{_count(len(labels.counts), 'value')} ({labels.examples()})"
    if not roles:
        return [first, f"label: {values}; features: the rest of each line"]
    parts = [f"label: column {' + '.join(map(str, roles.labels))}, {values}"]
    for numeric, kind in ((False, "text"), (True, "numbers")):
        own = [c for c, flag in zip(roles.features, roles.numeric, strict=True) if flag == numeric]
        if own:
            parts.append(f"features, as {kind}: {_listed(list(map(str, own)))}")
    left_out = [
        f"{column} ({why})" if why else str(column) for column, why in roles.left_out.items()
    ]
    if left_out:
        parts.append(f"left out: {_listed(left_out)}")
    return [first, "; ".join(parts)]


def _count(n: int, noun: str) -> str:
    return f"1 {noun}" if n == 1 else f"{n:,} {noun}s"


def _listed(columns: Sequence[str]) -> str:
    noun = "columns" if len(columns) > 1 else "column"
    more = f" and {len(columns) - _SHOWN} more" if len(columns) > _SHOWN else ""
    return f"{noun} {', '.join(columns[:_SHOWN])}{more}"
