"""Parsing XML piece by piece, without entities and within the limits on input."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from xml.parsers import expat

from cdna.errors import InputError
from cdna.traces.encoding import Text
from cdna.traces.limits import MAX_CELL_LENGTH, MAX_LINE_LENGTH, check_rows
from cdna.traces.table import NotATraceError

_MAX_DEPTH, _PIECE_LENGTH = 100, 2**20


@dataclass(slots=True, eq=False)
class Element:
    """An XML element. It knows its parent, and not its children, which can thus be forgotten."""

    tag: str
    """The name without a namespace's prefix."""
    attributes: dict[str, str]
    line: int
    parent: "Element | None"
    text: str = ""


def elements(text: Text, root: str, row_tags: Collection[str]) -> Iterator[Element]:
    """Yield each element as it ends. Those with `row_tags` count towards the limit on rows.

    Raise `NotATraceError` if the document's outermost element is not `root`.
    """
    parser = _Parser(text, root, row_tags)
    try:
        for chunk in text.chunks():
            for at in range(0, len(chunk), _PIECE_LENGTH):
                yield from parser.feed(chunk[at : at + _PIECE_LENGTH])
        yield from parser.feed("", is_last=True)
    except (expat.ExpatError, UnicodeError) as error:
        raise parser.refusal(f"not valid XML: {error}. Was the file cut short?") from None


class _Parser:
    def __init__(self, text: Text, root: str, row_tags: Collection[str]) -> None:
        self._name, self._root, self._row_tags = text.name, root, row_tags
        self._is_ours = f"{root}>" in text.head or f"<{root}" in text.head
        self._open: list[Element] = []
        self._ended: list[Element] = []
        self._rows = self._fed_bytes = 0
        self._expat = parser = expat.ParserCreate("utf-8")
        parser.buffer_text = parser.specified_attributes = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._characters
        parser.EntityDeclHandler = parser.SkippedEntityHandler = self._refuse_entity

    def feed(self, piece: str, is_last: bool = False) -> list[Element]:
        """Parse the next piece of the document, and return the elements that end in it."""
        content = (piece if self._fed_bytes else piece.lstrip()).encode()
        self._expat.Parse(content, is_last)
        self._fed_bytes += len(content)
        if self._fed_bytes - self._expat.CurrentByteIndex > MAX_LINE_LENGTH:
            raise self._past_limit(f"a tag of over {MAX_LINE_LENGTH:,} characters")
        ended, self._ended = self._ended, []
        return ended

    def refusal(self, reason: str) -> InputError:
        """Return an error that a folder passes over only if the document is of another kind."""
        return (InputError if self._is_ours else NotATraceError)(f"{self._name}: {reason}")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag, parent = name.rpartition(":")[2], self._open[-1] if self._open else None
        if parent is None:
            self._is_ours = tag == self._root
            if not self._is_ours:
                raise self.refusal(
                    "is XML, but not SUMO's fcd-export or GPX. Run SUMO with --fcd-output, or "
                    "convert the file to GPX."
                )
        if len(self._open) == _MAX_DEPTH:
            raise self._past_limit(f"elements nested over {_MAX_DEPTH} deep")
        self._check_length(max(map(len, attributes.values()), default=0))
        if tag in self._row_tags:
            self._rows += 1
            check_rows(self._name, self._rows)
        self._open.append(Element(tag, attributes, self._expat.CurrentLineNumber, parent))

    def _end(self, _: str) -> None:
        self._ended.append(self._open.pop())

    def _characters(self, characters: str) -> None:
        if not characters.isspace():
            self._open[-1].text += characters
            self._check_length(len(self._open[-1].text))

    def _check_length(self, length: int) -> None:
        if length > MAX_CELL_LENGTH:
            raise self._past_limit(f"a value of over {MAX_CELL_LENGTH:,} characters")

    def _past_limit(self, what: str) -> InputError:
        return self.refusal(f"line {self._expat.CurrentLineNumber} has {what}. Remove that part.")

    def _refuse_entity(self, *_: object) -> None:
        raise self.refusal("declares XML entities, which are not expanded. Remove them.")
