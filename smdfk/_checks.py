"""Checks on input. Each returns the value in its plain form, or names the field, value and remedy."""

import difflib
import math
import numbers
import os
import reprlib
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from smdfk._errors import ModelError

T = TypeVar("T")

_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 80


def refuse(field: str, value: object, remedy: str) -> ModelError:
    shown = value.item() if isinstance(value, numbers.Number) and hasattr(value, "item") else value
    return ModelError(f"{field} = {_SHORT.repr(shown)}: {remedy}")


def real(field: str, value: object) -> float:
    """A finite number of either sign."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise refuse(field, value, "give a number")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise refuse(field, value, "give a finite number")
    return result


def within(field: str, value: object, least: float, most: float) -> float:
    result = real(field, value)
    if not least <= result <= most:
        raise refuse(field, value, f"give a number from {least:g} to {most:g}")
    return result


# Products of four moments must stay within the range of a double.
LARGEST = 1e30


def non_negative(field: str, value: object) -> float:
    if real(field, value) < 0:
        raise refuse(field, value, "it cannot be negative; give zero or more")
    return within(field, value, 0, LARGEST)


def positive(field: str, value: object) -> float:
    if real(field, value) <= 0:
        raise refuse(field, value, "give a number above zero")
    return within(field, value, 1 / LARGEST, LARGEST)


def integer(field: str, value: object, least: int, most: int) -> int:
    exact = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not exact and real(field, value) % 1:
        raise refuse(field, value, "give a whole number")
    result: int = int(value)  # type: ignore[call-overload]
    if not least <= result <= most:
        raise refuse(field, value, f"give a whole number from {least:,} to {most:,}")
    return result


def instance(field: str, value: object, kind: type[T], example: str) -> T:
    if not isinstance(value, kind):
        raise refuse(field, value, f"give {example}")
    return value


def sequence(field: str, values: object, most: int) -> list[Any]:
    """A list of at most `most` items, refused before a longer one is read to its end."""
    is_scalar_array = getattr(values, "ndim", 1) == 0
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable) or is_scalar_array:
        raise refuse(field, values, "give a list")
    items = []
    for item in values.values if hasattr(values, "dims") else values:  # type: ignore[attr-defined]
        items.append(item)
        if len(items) > most:
            raise ModelError(f"{field} has more than the limit of {most:,} entries: give fewer")
    return items


def distances(field: str, values: Any) -> list[float]:
    """From one number or several."""
    listed = sequence(field, [values] if isinstance(values, numbers.Number | str) else values, 10**6)
    return [non_negative(field, item) for item in listed]


def suggestion(word: object, valid: Collection[str]) -> str:
    """The nearest valid word, if one is near, and then all of them."""
    folded = {name.casefold(): name for name in valid}
    near = difflib.get_close_matches(str(word)[:200].casefold(), folded, n=1, cutoff=0.5)
    hint = f"did you mean {folded[near[0]]!r}? " if near else ""
    return f"{hint}{'Choose' if near else 'choose'} from {', '.join(valid)}"


def _fold(word: str) -> str:
    return word.casefold().replace("-", "").replace("_", "").replace(" ", "")


def match(word: object, valid: Collection[str]) -> str | None:
    """The valid word that this one spells, whatever its letter case, hyphens and spaces."""
    if not isinstance(word, str):
        return None
    if word in valid:
        return word
    return next((name for name in valid if _fold(name) == _fold(word)), None)


def choice(field: str, value: object, valid: Collection[str]) -> str:
    found = match(value, valid)
    if found is None:
        raise refuse(field, value, suggestion(value, valid))
    return found


def looks_like_file(folder: Path) -> bool:
    """Whether the name of a new folder was plainly meant for a file."""
    endings = (".csv", ".tsv", ".txt", ".nc", ".json", ".toml", ".xlsx", ".png", ".pdf", ".svg")
    return folder.suffix.lower() in endings and not os.path.isdir(folder)


def set_frozen(frozen: object, **values: object) -> None:
    """Store checked values on a frozen dataclass, from its `__post_init__`."""
    for name, value in values.items():
        object.__setattr__(frozen, name, value)
