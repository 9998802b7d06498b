"""Calling other people's parsers, which may raise anything and report damage only by warnings."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from birefringe.errors import InputError

# Warning filters, and libmseed's log, belong to the whole process.
_ONE_AT_A_TIME = threading.RLock()


@contextmanager
def foreign_parser(refusal: str) -> Iterator[list[warnings.WarningMessage]]:
    """Turn any failure into an ``InputError`` that says ``refusal``, and collect the warnings."""
    try:
        with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always")
            yield heard
    except InputError:
        raise
    except Exception as error:
        raise InputError(refusal) from error
