"""Checks of single settings, shared by the model's objects."""

import difflib
import math
import numbers
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ptagp.errors import InputError


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` before the message of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def settle(instance: object, **fields: Any) -> None:
    """Store the checked form of a frozen dataclass's fields."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)


def shown(value: object) -> str:
    """Return a value as an error message quotes it."""
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def nearest(word: str, known: Iterable[str], cutoff: float = 0.0) -> str | None:
    """Return the known word most like `word`, in any letter case."""
    folded = {candidate.casefold(): candidate for candidate in known}
    matches = difflib.get_close_matches(word.casefold()[:200], folded, n=1, cutoff=cutoff)
    return folded[matches[0]] if matches else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return the end of a message that names the nearest known word."""
    match = nearest(word, known)
    return "" if match is None else f"; the nearest is {match!r}"


def matching(pattern: str, names: Collection[str]) -> list[str]:
    """Return the names that fit a pattern, in which only ``*`` is special."""
    if "*" not in pattern:
        return [pattern] if pattern in names else []
    first, *middle, last = pattern.split("*")
    # Atomic groups keep the time linear, however many stars there are.
    parts = "".join(f"(?>.*?{re.escape(part)})" for part in middle)
    expression = re.compile(f"{re.escape(first)}{parts}.*{re.escape(last)}", re.DOTALL)
    return [name for name in names if expression.fullmatch(name)]


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def number(key: str, value: Any, *, infinite: bool = False) -> float:
    if not is_number(value):
        raise InputError(f"{key} must be a number, got {shown(value)}")
    try:
        result = float(value)
    except OverflowError:
        result = math.nan
    if math.isnan(result) or (math.isinf(result) and not infinite):
        raise InputError(f"{key} must be finite, got {shown(value)}")
    return result


def positive(key: str, value: Any) -> float:
    if (result := number(key, value)) <= 0:
        raise InputError(f"{key} must be positive, got {result:g}")
    return result


def count(key: str, value: Any, *, least: int, most: int) -> int:
    if not number(key, value).is_integer():
        raise InputError(f"{key} must be a whole number, got {shown(value)}")
    if not least <= value <= most:
        raise InputError(f"{key} must be from {least:,} to {most:,}, got {shown(value)}")
    return int(value)


def boolean(key: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{key} must be true or false, got {shown(value)}")
    return bool(value)


def text(key: str, value: object) -> str:
    if not isinstance(value, str) or not value.strip() or not value.isprintable():
        raise InputError(f"{key} must be a name, got {shown(value)}")
    return str(value).strip()


def texts(key: str, value: Any) -> tuple[str, ...]:
    """Return one name, or a list of them, as a tuple."""
    return tuple(text(key, item) for item in (value if is_list(value) else [value]))


def optional_texts(key: str, value: Any) -> tuple[str, ...] | None:
    if value is None:
        return None
    if not (result := texts(key, value)):
        raise InputError(f"{key} is an empty list; name at least one, or leave the key out")
    return result


def choice(key: str, value: object, options: Sequence[str]) -> str:
    """Return the option that `value` names, in any letter case."""
    if isinstance(value, str) and value.strip().lower() in options:
        return value.strip().lower()
    hint = suggestion(value, options) if isinstance(value, str) else ""
    raise InputError(f"{key} must be one of {', '.join(map(repr, options))}, got {shown(value)}{hint}")


def interval(key: str, value: Any) -> tuple[float, float]:
    if not is_list(value) or len(value) != 2:
        raise InputError(f"{key} must be [low, high], got {shown(value)}")
    low, high = (number(key, end, infinite=True) for end in value)
    if low >= high:
        raise InputError(f"{key} must be [low, high] with low below high, got [{low:g}, {high:g}]")
    return low, high


def instances(key: str, value: Any, *kinds: type) -> tuple[Any, ...]:
    """Return one object of the given kinds, or a list of them, as a tuple."""
    items = tuple(value) if isinstance(value, list | tuple) else (value,)
    for item in items:
        if not isinstance(item, kinds):
            names = " or ".join(f"ptagp.{kind.__name__}" for kind in kinds)
            raise InputError(f"{key} takes {names} objects, got {shown(item)}")
    return items


def listed(names: Sequence[str], most: int = 6) -> str:
    """Return the first few of many names."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
