"""Split a LEF or DEF file into words and statements, each with its offset in the text.

The offsets give error messages their line numbers, and let wires be added without touching the rest of the file.
"""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from router.errors import InputError

# A comment, a string, a semicolon or a word. A backslash lets any character be part of a word.
_TOKEN = re.compile(r'#[^\n]*|"(?:\\.|[^"\\])*"|;|(?:\\.|[^\s;\ufeff])+')


class Clause(NamedTuple):
    """The part of a DEF's statement that follows a plus sign. Its `keyword` is in capitals."""

    keyword: str
    arguments: list[str]


class Statement(NamedTuple):
    """The `words` up to a semicolon. `start` is the offset of the first, and `end` that of the semicolon."""

    words: list[str]
    start: int
    end: int

    @property
    def keyword(self) -> str:
        """The first word, in capitals."""
        return self.word(0).upper()

    def word(self, number: int) -> str:
        """The word with this index, or an empty string if there are too few."""
        return self.words[number] if number < len(self.words) else ""

    def has(self, keyword: str) -> bool:
        return any(word.upper() == keyword for word in self.words)

    def after(self, keyword: str) -> list[str]:
        """All words that follow the first use of a keyword; none if it is not used."""
        for number, word in enumerate(self.words):
            if word.upper() == keyword:
                return self.words[number + 1 :]
        return []

    def parts_after(self, keyword: str) -> list[list[str]]:
        """For each use of a keyword, the words that follow it up to the next use."""
        parts = list[list[str]]()
        for word in self.words:
            if word.upper() == keyword:
                parts.append([])
            elif parts:
                parts[-1].append(word)
        return parts

    def clauses(self) -> list[Clause]:
        return [Clause(part[0].upper(), part[1:]) for part in self.parts_after("+") if part]


class WordReader:
    """Reads a text from its start to its end, and skips comments. Keywords may be in any case.

    `source` names the file in messages, and `offset` is where the word that was taken last starts.
    """

    def __init__(self, text: str, source: str) -> None:
        self.text = text
        self.source = source
        self.offset = 0
        self._tokens = (token for token in _TOKEN.finditer(text) if not token[0].startswith("#"))
        self._next_token = next(self._tokens, None)

    def peek(self) -> str:
        """The next word in capitals, or an empty string at the end of the text."""
        return self._next_token[0].upper() if self._next_token else ""

    def take(self) -> str:
        token = self._next_token
        if token is None:
            raise self.error("the file ends too early; is it truncated?", len(self.text.rstrip()))
        self.offset = token.start()
        self._next_token = next(self._tokens, None)
        return token[0]

    def take_if(self, *keywords: str) -> bool:
        """Take the next word if it is one of these, and say whether it was."""
        if self.peek() not in keywords:
            return False
        self.take()
        return True

    def take_statement(self) -> Statement:
        words = []
        word = self.take()
        start = self.offset
        while word != ";":
            words.append(word)
            word = self.take()
        return Statement(words, start, self.offset)

    def take_block(self, name: str | None) -> list[Statement]:
        """Take the statements up to `END`, and then that and the block's name, if it has one."""
        statements = []
        while not self.take_if("END"):
            statements.append(self.take_statement())
        if name is not None:
            self.take_closing_name(name)
        return statements

    def take_closing_name(self, name: str) -> None:
        """Take the word that follows `END`, which must be this one."""
        word = self.take()
        if word.upper() != name.upper():
            raise self.error(f"END {name} is missing before END {word}")

    def skip_past(self, *closing_words: str) -> None:
        """Take words until these have come in a row."""
        wanted = [word.upper() for word in closing_words]
        latest = list[str]()
        while latest != wanted:
            latest = [*latest, self.take().upper()][-len(wanted) :]

    def numbers(self, statement: Statement, words: Sequence[str], count: int) -> list[float]:
        """The first `count` of these words of a statement, as finite numbers."""
        try:
            numbers = [float(word) for word in words[:count]]
        except ValueError:
            numbers = []
        if len(numbers) < count or not all(map(math.isfinite, numbers)):
            wanted = f"{count} numbers" if count > 1 else "a number"
            raise self.error(f"{statement.keyword} needs {wanted}, not {' '.join(words[:count])!r}", statement.start)
        return numbers

    def number(self, statement: Statement, after: str | None = None) -> float:
        """The number that follows the statement's first word, or the keyword `after`."""
        words = statement.words[1:] if after is None else statement.after(after)
        (number,) = self.numbers(statement, words, 1)
        return number

    def error(self, complaint: str, offset: int | None = None) -> InputError:
        """An error at an offset in the text, by default that of the word that was taken last."""
        line = line_number(self.text, self.offset if offset is None else offset)
        return InputError(f"{self.source}, line {line}: {complaint}")


def line_number(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def plain_name(name: str) -> str:
    """The name without the backslashes that keep a bracket or a slash from having its special meaning."""
    return re.sub(r"\\(.)", r"\1", name) if "\\" in name else name


def text_of(data: bytes) -> str:
    """Decode a file so that `bytes_of` restores it exactly, even if it is not UTF-8."""
    return data.decode(errors="surrogateescape")


def bytes_of(text: str) -> bytes:
    return text.encode(errors="surrogateescape")
