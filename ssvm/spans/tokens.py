"""Cutting a text into tokens that know their offsets."""

import functools
import re
import unicodedata
from itertools import chain
from typing import Any, NamedTuple

# Scripts that are written without spaces: Thai and Lao, Myanmar, Khmer, kana, and ideographs
_UNSPACED = (
    "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3005-\u3007\u3040-\u30ff\u31f0-\u31ff\u3400-\u4dbf"
    "\u4e00-\u9fff\uf900-\ufaff\uff66-\uff9f\U00020000-\U0003ffff"
)
_JOINER = "\u200d"
_ALSO_ATTACHED = f"\u200c{_JOINER}\U0001f3fb-\U0001f3ff\U000e0020-\U000e01ef"  # as in emoji
_FLAG = "[\U0001f1e6-\U0001f1ff]{2}"
_ADDRESS = r"https?://[!#-&*-;=?-Z_a-z~]*[/0-9A-Za-z]"


class Tokens(NamedTuple):
    """The tokens of one text, which neither overlap nor are empty."""

    words: list[str]
    offsets: list[tuple[int, int]]


def check_tokenizer(tokenizer: Any) -> str:
    """Return a name, or a regular expression as a string with its flags in it."""
    if isinstance(tokenizer, re.Pattern) and isinstance(tokenizer.pattern, str):
        flags = "".join(flag for flag in "AIMSX" if tokenizer.flags & re.RegexFlag[flag])
        tokenizer = f"(?{flags.lower() or 'u'}){tokenizer.pattern}"
    advice = 'tokenizer must be "words", "whitespace", "characters" or a regular expression'
    # Letters alone would be an expression too, but one that nobody means.
    if not isinstance(tokenizer, str) or not tokenizer:
        raise ValueError(f"{advice}; got {tokenizer!r}")
    if tokenizer.isalpha() and tokenizer not in ("words", "whitespace", "characters"):
        raise ValueError(f"{advice}; got {tokenizer!r}")
    try:
        _pattern(tokenizer, True)
    except (re.error, OverflowError) as error:
        raise ValueError(f"{advice}; {tokenizer!r} is none: {error}") from None
    return tokenizer


def tokenize(text: str, tokenizer: str = "words") -> Tokens:
    """Return the tokens of a text."""
    matches = _pattern(tokenizer, text.isascii()).finditer(text)
    offsets = [(start, end) for start, end in map(re.Match.span, matches) if start < end]
    return Tokens([text[start:end] for start, end in offsets], offsets)


@functools.lru_cache(32)
def _pattern(tokenizer: str, is_ascii: bool) -> re.Pattern[str]:
    """A character keeps its combining marks. ASCII has none, which spares listing them."""
    if tokenizer == "whitespace":
        return re.compile(r"\S+")
    if tokenizer not in ("words", "characters"):
        return re.compile(tokenizer)
    character = r"\S"
    word = r"[^\W_]+"
    if not is_ascii:
        marks = f"[{_marks()}{_ALSO_ATTACHED}]"
        character = rf"(?:{_FLAG}|\S)(?:{_JOINER}[^\w\s]|{marks})*"
        word = rf"(?:[^\W_{_UNSPACED}]{marks}*)+"
    return re.compile(character if tokenizer == "characters" else f"{_ADDRESS}|{word}|{character}")


@functools.cache
def _marks() -> str:
    """Return all combining marks, for which `re` has no class."""
    characters = map(
        chr, chain(range(0x300, 0x3100), range(0xA600, 0xAC00), range(0xFB00, 0x1F000))
    )
    return "".join(own for own in characters if unicodedata.category(own)[0] == "M")
