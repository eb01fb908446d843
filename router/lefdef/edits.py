"""Changes to a DEF's text that can be undone. All that the router adds stands in *blocks* between two comments."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from router.errors import InputError
from router.lefdef.def_file import SECTIONS, DefFile, Section, read_structure

_MARK = "# ring-router: "
BLOCK_VERSION = ", version 1"
"""Follows the opening mark, and names the form of the lines in the block."""

BLOCK = re.compile(rf"\r?\n{_MARK}begin(?P<version>[^\r\n]*)\r?\n(?P<lines>.*?)\r?\n{_MARK}end\r?\n", re.DOTALL)
"""A block with the line breaks on both sides of it, which were added with it."""

# The number of characters at the start of a file that tell its kind of line break.
_NEWLINE_SAMPLE = 1000
# The number of characters that a message quotes of a stray mark.
_QUOTED_LENGTH = 30


class Edit(NamedTuple):
    """Replace the text from the offset `start` up to `end`."""

    start: int
    end: int
    replacement: str


def apply_edits(text: str, edits: Iterable[Edit]) -> str:
    """The edits must not overlap. Those at one offset are made in their given order."""
    parts = []
    copied_up_to = 0
    for edit in sorted(edits, key=lambda edit: edit.start):
        parts += [text[copied_up_to : edit.start], edit.replacement]
        copied_up_to = edit.end
    parts.append(text[copied_up_to:])
    return "".join(parts)


def insert_block(def_file: DefFile, offset: int, lines: Sequence[str]) -> Edit:
    newline = "\r\n" if "\r\n" in def_file.reader.text[:_NEWLINE_SAMPLE] else "\n"
    return Edit(offset, offset, newline.join(["", f"{_MARK}begin{BLOCK_VERSION}", *lines, f"{_MARK}end", ""]))


def add_entries(def_file: DefFile, section_name: str, entries: Sequence[Sequence[str]]) -> Iterator[Edit]:
    """Add entries, each as its lines, to the end of a section. A missing section is added in its proper place."""
    if not entries:
        return
    lines = [line for entry in entries for line in entry]
    if section_name in def_file.sections:
        section = def_file.sections[section_name]
        yield insert_block(def_file, section.end, lines)
        yield _change_count(def_file, section, len(entries))
    else:
        later_names = SECTIONS[SECTIONS.index(section_name) :]
        later_starts = [def_file.sections[name].head.start for name in later_names if name in def_file.sections]
        offset = min(later_starts, default=def_file.end)
        yield insert_block(def_file, offset, [f"{section_name} {len(entries)} ;", *lines, f"END {section_name}"])


def _change_count(def_file: DefFile, section: Section, change: int) -> Edit:
    count = section.head.words[1]
    start = def_file.reader.text.index(count, section.head.start)
    return Edit(start, start + len(count), str(max(int(count) + change, 0)))


def without_wires(text: str, source: str) -> str:
    """The text as it was before the router wrote into it."""
    if _MARK not in text:
        return text
    def_file = read_structure(text, source)
    removals = [Edit(block.start(), block.end(), "") for block in BLOCK.finditer(text)]
    recounts = []
    for section in def_file.sections.values():
        is_removed = any(removal.start < section.head.start < removal.end for removal in removals)
        added_count = _count_added_entries(text, section)
        if added_count and not is_removed:
            recounts.append(_change_count(def_file, section, -added_count))
    bare_text = apply_edits(text, [*removals, *recounts])

    stray_offset = bare_text.find(_MARK)
    if stray_offset >= 0:
        quote = bare_text[stray_offset : stray_offset + _QUOTED_LENGTH]
        raise InputError(f"{source}: near {quote!r}, a mark of the router's wires has lost its other end")
    return bare_text


def _count_added_entries(text: str, section: Section) -> int:
    blocks = BLOCK.finditer(text, section.head.end, section.end)
    return sum(len(re.findall(r"^- ", block["lines"], re.MULTILINE)) for block in blocks)
