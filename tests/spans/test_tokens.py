import re
import unicodedata
from itertools import pairwise

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from ssvm.spans.tokens import check_tokenizer, tokenize
from ssvm.spans.word_lists import WordList

FAMILY = "👩‍👩‍👧"
PIECES = ["Tessby", "e\u0301", " ", "\r\n", "\n", "🚢", FAMILY, "🇫🇮", "東京", "ไทย", "'", "_", "7"]
AWKWARD = st.lists(st.sampled_from(PIECES) | st.text(max_size=3), max_size=12).map("".join)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Heron's tug, (no. 4)", ["Heron", "'", "s", "tug", ",", "(", "no", ".", "4", ")"]),
        ("cafe\u0301s\r\nहिन्दी", ["cafe\u0301s", "हिन्दी"]),
        (f"a{FAMILY}🇫🇮🇸🇪👍🏽b", ["a", FAMILY, "🇫🇮", "🇸🇪", "👍🏽", "b"]),
        ("東京はTokyo2020", ["東", "京", "は", "Tokyo2020"]),
        ("(http://example.org/a?b=1).", ["(", "http://example.org/a?b=1", ")", "."]),
    ],
)
def test_words(text, words):
    assert tokenize(text).words == words


@pytest.mark.parametrize("tokenizer", ["words", "whitespace", "characters"])
@seed(0)
@settings(deadline=None, database=None)
@given(AWKWARD)
def test_tokens_cover_all_but_spaces_and_keep_their_marks(tokenizer, text):
    words, offsets = tokenize(text, tokenizer)
    assert [text[start:end] for start, end in offsets] == words
    assert "".join(words) == "".join(text.split())
    for (_, end), (start, _) in pairwise(offsets):
        assert end < start or not unicodedata.combining(text[start])


def test_an_expression_keeps_its_flags_and_gives_no_empty_tokens():
    assert tokenize("aB-c", check_tokenizer(re.compile("([a-z])*", re.I))).words == ["aB", "c"]


@pytest.mark.parametrize("tokenizer", ["word", "", "(", None, str.split])
def test_a_bad_tokenizer_is_refused(tokenizer):
    with pytest.raises(ValueError, match="tokenizer must be"):
        check_tokenizer(tokenizer)


def test_a_word_list_marks_its_longest_matches():
    known = WordList(["Tessby", "tessby quay", "St. Orm", "Orm Roads East", ""], "words")
    words = tokenize("TESSBY Quay, Tessby, st.Orm Roads").words
    assert "".join(known.marks(words)) == "BEOSOBIEO"
