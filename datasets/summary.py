"""How a file was read, in two lines, so that a wrong guess shows at once."""

from collections.abc import Sequence

from ssvm.datasets.columns import Column
from ssvm.datasets.corpus import Corpus

_SHOWN = 6


def summary(corpus: Corpus) -> list[str]:
    """Return a line on the format and the sequences, and one on the columns."""
    layout, roles, labels = corpus.layout, corpus.roles, Column(0, None, corpus.labels)
    parts = [f"{layout.format} format", *filter(None, [layout.encoding])]
    parts += [_count(len(corpus.starts), "sequence") + f" ({corpus.rule})" * bool(corpus.rule)]
    first = f"{corpus.text.name}: {', '.join(parts)}, {_count(len(corpus.lines), 'position')}"
    values = f"{_count(len(labels.counts), 'value')} ({labels.examples()})"
    if not roles:
        return [first, f"label: {values}; features: the rest of each line"]
    parts = [f"label: column {roles.label}, {values}"]
    for numeric, kind in ((False, "text"), (True, "numbers")):
        own = [c for c, flag in zip(roles.features, roles.numeric, strict=True) if flag == numeric]
        parts += [f"features, as {kind}: {_listed(list(map(str, own)))}"] * bool(own)
    left_out = [f"{column}" + f" ({why})" * bool(why) for column, why in roles.left_out.items()]
    return [first, "; ".join(parts + [f"left out: {_listed(left_out)}"] * bool(left_out))]


def _count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'s' * (n != 1)}"


def _listed(columns: Sequence[str]) -> str:
    more = f" and {len(columns) - _SHOWN} more" * (len(columns) > _SHOWN)
    return f"column{'s' * (len(columns) > 1)} {', '.join(columns[:_SHOWN])}{more}"
