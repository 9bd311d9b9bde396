"""What the names of columns usually mean. Each list is in order of preference."""

import re
import unicodedata


def _with_endings(stems: str, endings: str = "id idx index no nr num number") -> list[str]:
    return [stem + end for stem in stems.split() for end in [*endings.split(), ""]]


SEQUENCE = [*_with_endings("sentence sent sequence seq group document doc series"), "qid", "id"]
# These may be features too, so their values have to agree.
EPISODE = _with_endings(
    "utterance paragraph article file subject user participant patient session trial run "
    "recording record experiment episode trip day"
)
LABEL = "label labels target nertag nertags ner chunk tag tags class".split()  # noqa: SIM905
TAG = [*LABEL, *_with_endings("entity activity state category bio iob chunk upos pos", "tag tags")]
WORD = {"word", "words", "token", "tokens", "text", "form", "lemma"}
NOTES = {"misc", "note", "notes", "comment", "comments", "remark", "remarks"}
INDEX = {"id", "idx", "index", "n", "no", "nr", "position", *_with_endings("row line frame step")}
INDEX |= set(_with_endings("word token tok sample")) - WORD
TIME = re.compile(r"(unix|epoch|utc|date)?(time|timestamp|ts|date|epoch)(s|ms|us|ns|sec|utc)?|t")


def normalized(name: str) -> str:
    """Drop what does not tell names apart: "Sentence #" and "sentence" are one."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFC", name).casefold())
