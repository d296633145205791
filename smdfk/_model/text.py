"""Text files as people save them: encodings and numbers."""

import codecs
import os
import re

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
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def read_text(path: str | os.PathLike[str]) -> str:
    """The file's text with plain newlines, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise ModelError(f"cannot read {path}: {reason}. Check the path") from None
    if len(data) > MAX_BYTES:
        raise ModelError(
            f"{path} is over the limit of {MAX_BYTES // 10**6} MB: check that it is the right file"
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
        # Western words have few accents in a row. More, or the lead bytes of Japanese kana, mean another code page.
        return (
            None if marked else re.sub(r"[^\0-\x7f]{3,}|[‚ƒ]", UNREADABLE, data.decode("cp1252", "replace"))
        )


def parse_number(text: str, *, decimal_comma: bool = False) -> float | None:
    """The number that `text` spells, or None."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if decimal_comma:
        text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) else None
