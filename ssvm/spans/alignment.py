"""Fitting spans of characters to the tokens of their text, and cutting long texts into pieces."""

import warnings
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from operator import itemgetter

from ssvm.inputs.offsets import Span, trimmed
from ssvm.inputs.tags import TokenSpan, split_label
from ssvm.spans.tokens import Tokens

_CUT = (
    "cut a token",
    'Each is widened to whole tokens. Another tokenizer, such as "characters", would keep them',
)
_OVERLAPPING = "overlap a longer or earlier one", "A token has one label, so they are left out"
_EMPTY = "cover no token", "They are left out"
_PIECE = 200  # tokens, after which a long text is cut at the next end of a sentence
_ENDS = frozenset(".!?。！？")


def in_tokens(
    texts: list[str], tokens: list[Tokens], spans: list[list[Span]]
) -> list[list[TokenSpan]]:
    """Return spans that tags can hold, in order. Warn once of each kind that they cannot."""
    troubles: dict[tuple[str, str], list[tuple[int, Span]]] = defaultdict(list)
    runs = []
    for index, (text, of_text, given) in enumerate(zip(texts, tokens, spans, strict=True)):
        kept = []
        is_taken = bytearray(len(of_text.words))
        distinct = {trimmed(text, span) for span in given}
        for span in sorted(distinct, key=lambda span: (span.start - span.end, span)):
            first = bisect_right(of_text.offsets, span.start, key=itemgetter(1))
            stop = bisect_left(of_text.offsets, span.end, key=itemgetter(0))
            if stop <= first or span.start == span.end:
                troubles[_EMPTY].append((index, span))
            elif any(is_taken[first:stop]):
                troubles[_OVERLAPPING].append((index, span))
            else:
                if (
                    of_text.offsets[first][0] < span.start
                    or of_text.offsets[stop - 1][1] > span.end
                ):
                    troubles[_CUT].append((index, span))
                is_taken[first:stop] = b"\1" * (stop - first)
                kept.append(TokenSpan(first, stop, span.label))
        runs.append(sorted(kept))
    for (trouble, outcome), found in troubles.items():
        index, span = found[0]
        example = f"{texts[index][span.start : span.end][:60]!r} ({span.label}) in text {index}"
        count = f"{len(found):,} of the {sum(map(len, spans)):,} spans"
        message = f"{count} {trouble}, such as {example}, at {span.start}. {outcome}"
        warnings.warn(message, stacklevel=4)
    return runs


def pieces(text: str, tokens: Tokens, tags: list[str]) -> Iterator[slice]:
    """Cut a long text between sentences or lines, and never within a span.

    Training then has more examples to step on and to hold out. Without either kind of break, it
    cuts after twice the length.
    """
    first = 0
    for position in range(_PIECE, len(tags)):
        if position - first < _PIECE or split_label(tags[position]).is_continuation:
            continue
        between = text[tokens.offsets[position - 1][1] : tokens.offsets[position][0]]
        if (
            "\n" in between
            or tokens.words[position - 1][-1] in _ENDS
            or position - first > 2 * _PIECE
        ):
            yield slice(first, position)
            first = position
    if tags:
        yield slice(first, len(tags))
