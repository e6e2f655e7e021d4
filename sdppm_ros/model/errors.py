"""The errors this package raises on purpose. Each message names its cause."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class SdppmError(Exception):
    """The base of every error that this package raises on purpose."""


class InputError(SdppmError, ValueError):
    """A file, value or argument is wrong, or past a stated limit."""


class NoPlanError(SdppmError):
    """The input makes sense, but no path was found that meets it."""


@contextmanager
def within(place: object) -> Iterator[None]:
    """Put `place` in front of the message of any of our errors raised inside."""
    try:
        yield
    except SdppmError as error:
        raise type(error)(f"{place}: {error}") from None


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence, with a space before it, that offers the nearest known word or lists them all."""
    by_case = {name.casefold(): name for name in known}
    near = difflib.get_close_matches(word.casefold(), by_case, n=1)
    if near:
        return f" Did you mean {by_case[near[0]]!r}?"
    return f" Choose from: {', '.join(by_case.values())}."
