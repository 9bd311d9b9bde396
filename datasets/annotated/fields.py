"""XML with an element for each text, and within it one for each field, as for addresses."""

import re
from xml.parsers import expat

from ssvm.datasets.annotated.documents import Annotated, warn_of
from ssvm.datasets.text import Text
from ssvm.inputs.limits import MAX_DEPTH
from ssvm.inputs.offsets import Span

_TEXT_DEPTH = 2  # below the root
_FIELD_DEPTH = 3


def is_xml(text: Text) -> bool:
    """Tell by the name or the declaration, or by one element around all."""
    first = next((line.strip() for line in text.lines if line.strip()), "")
    last = next((line.strip() for line in reversed(text.lines) if line.strip()), "")
    if first.startswith(("<?xml", "<!DOCTYPE")) or text.name.lower().endswith((".xml", ".xml.gz")):
        return True
    root = re.match(r"<([\w:.-]+)[^>]*>\s*(<|$)", first)
    n_tabs = sum("\t" in line.strip() for line in text.lines[:100])  # as in a file of columns
    return bool(root and last.endswith(f"</{root[1]}>")) and not n_tabs


def read_fields(text: Text) -> Annotated:
    """Read the file. Each run of spaces becomes one, and neighbours of one name are one field."""
    parser = expat.ParserCreate("utf-8")  # It has been decoded, whatever it declares.
    reader = _Reader(text, parser)
    parser.StartElementHandler = reader.start
    parser.EndElementHandler = reader.end
    parser.CharacterDataHandler = reader.add
    parser.EntityDeclHandler = parser.SkippedEntityHandler = reader.refuse_entity
    try:
        parser.Parse("\n".join(text.lines).encode(errors="replace"), True)
    except expat.ExpatError as error:
        cause = f"not valid XML at column {error.offset + 1}: {expat.ErrorString(error.code)}"
        raise text.error(error.lineno - 1, cause) from None
    warn_of(text.name, reader.nested, "elements lie within a field, and count only as its text")
    return reader.texts, reader.spans


class _Reader:
    """Collects the texts while the parser runs."""

    def __init__(self, text: Text, parser: expat.XMLParserType) -> None:
        self._text = text
        self._parser = parser
        self._depth = 0
        self._pieces: list[tuple[str | None, list[str]]] = []  # each with its label
        self.texts: list[str] = []
        self.spans: list[list[Span]] = []
        self.nested: list[str] = []

    def start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise self._error(f"the elements are nested over {MAX_DEPTH} deep")
        if self._depth == _TEXT_DEPTH:
            self._pieces = [(None, [])]
        elif self._depth == _FIELD_DEPTH:
            self._pieces.append((name, []))
        elif self._depth > _FIELD_DEPTH:
            self.nested.append(f"line {self._parser.CurrentLineNumber}")

    def end(self, name: str) -> None:
        if self._depth == _FIELD_DEPTH:
            self._pieces.append((None, []))
        elif self._depth == _TEXT_DEPTH:
            self._end_text()
        self._depth -= 1

    def add(self, characters: str) -> None:
        if self._depth >= _TEXT_DEPTH:
            self._pieces[-1][1].append(characters)
        elif characters.strip():
            form = "the root holds an element for each text, and each of those one for each field"
            raise self._error(f"{characters.strip()[:40]!r} stands outside any text: {form}")

    def refuse_entity(self, name: str, *details: object) -> None:
        raise self._error(f"entities such as {name!r} are not expanded; write out their text")

    def _end_text(self) -> None:
        parts: list[str] = []
        length = 0
        spans: list[Span] = []
        has_space = False
        for label, characters in self._pieces:
            written = "".join(characters)
            if not (words := " ".join(written.split())):
                has_space |= bool(written)
                continue
            adjoins = bool(label and spans and spans[-1].end == length)
            # Two fields with nothing between them would run into one word.
            runs_on = adjoins and parts[-1][-1].isalnum() and words[0].isalnum()
            gap = " " * bool(parts and (has_space or written[0].isspace() or runs_on))
            parts.append(gap + words)
            length += len(parts[-1])
            if label:
                joins = adjoins and spans[-1].label == label
                spans.append(
                    Span(spans.pop().start if joins else length - len(words), length, label)
                )
            has_space = written[-1].isspace()
        self.texts.append("".join(parts))
        self.spans.append(spans)

    def _error(self, cause: str) -> Exception:
        return self._text.error(self._parser.CurrentLineNumber - 1, cause)
