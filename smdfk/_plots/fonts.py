"""Fonts for names in scripts that matplotlib's own font lacks."""

from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text


def with_fallback_fonts(figure: Figure) -> Figure:
    ticks = [label for axes in figure.axes for label in axes.get_xticklabels()]  # which fills them in
    texts = [*figure.findobj(Text), *ticks]
    usual = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    letters = {letter for text in texts for letter in text.get_text() if letter.isprintable()}
    families = _covering(frozenset(letter for letter in letters if not usual.get_char_index(ord(letter))))
    for text in texts if families else ():
        text.set_fontfamily([*text.get_fontfamily(), *families])
    return figure


@cache
def _covering(letters: frozenset[str]) -> list[str]:
    """Installed families that have these letters, found afresh as matplotlib's list of them may be old."""
    families, missing = [], set(letters)
    paths = font_manager.findSystemFonts() if missing else []
    for path in sorted(paths, key=lambda path: ("Sans" not in path, "Regular" not in path, path)):
        try:
            font = font_manager.get_font(path)
            if found := {letter for letter in missing if font.get_char_index(ord(letter))}:
                font_manager.fontManager.addfont(path)
                families.append(font.family_name)
                missing -= found
        except (OSError, RuntimeError):  # a bitmap font, or a damaged one
            continue
        if not missing:
            break
    return families
