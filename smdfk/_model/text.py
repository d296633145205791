"""Text as people save and read it: encodings, numbers and tables."""

import codecs
import html
import os
import re
from collections.abc import Sequence

from smdfk._errors import ModelError

MAX_BYTES = 16_000_000
# Stands for letters in an unknown code page. They do no harm in a comment or a header, but a name must be right.
UNREADABLE = "\N{REPLACEMENT CHARACTER}"

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# How the files that smdfk writes begin. Those open at any size.
OPENING = "# Written by smdfk, and usable as a model file.\n"
_OURS = re.compile(re.escape(OPENING.strip()).encode() + rb"|dim = [123]\r?\n")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def read_text(path: str | os.PathLike[str], most_bytes: int = MAX_BYTES) -> str:
    """The file's text with plain newlines, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    try:
        with open(os.path.expanduser(path), "rb") as file:
            data = file.read(most_bytes + 1)
            data += file.read() if _OURS.match(data) else b""
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise ModelError(f"cannot read {path}: {reason}. Check the path") from None
    if len(data) > most_bytes and not _OURS.match(data):
        raise ModelError(
            f"{path} is over the limit of {most_bytes // 10**6} MB: check that it is the right file"
        )
    text = _decoded(data)
    if text is None or "\0" in text:
        raise ModelError(f"{path} is not text in a known encoding: save it as UTF-8")
    return re.sub(r"\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")


def _decoded(data: bytes) -> str | None:
    marked = [encoding for mark, encoding in _MARKS if data.startswith(mark)]
    if not marked and b"\0" in data[:2]:  # UTF-16 without its mark
        marked = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    try:
        return data.decode(marked[0] if marked else "utf-8")
    except UnicodeDecodeError:
        return None if marked else "".join(map(_decoded_line, data.splitlines(keepends=True)))


def _decoded_line(line: bytes) -> str:
    """A line with any letter in UTF-8 is taken as that, so that a stray byte garbles nothing else."""
    text = line.decode("utf-8", "replace")
    if UNREADABLE not in text or not text.replace(UNREADABLE, "").isascii():
        return text
    # Western words have few accents in a row. More, or the lead bytes of Japanese kana, mean another code page.
    return re.sub(r"[^\0-\x7f]{3,}|[‚ƒ]", UNREADABLE, line.decode("cp1252", "replace"))


def parse_number(text: str, *, decimal_comma: bool = False) -> float | None:
    """The number that `text` spells, or None."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if decimal_comma:
        text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) else None


def html_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [("th", header), *(("td", row) for row in rows)]
    cells = ("".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) for tag, row in lines)
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in cells)}</table>"
