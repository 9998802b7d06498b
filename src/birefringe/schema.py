"""Options as users write them, checked by pydantic and refused in plain words."""

import difflib
from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from birefringe.errors import InputError


class Schema(BaseModel):
    """A frozen table of options that refuses keys it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        known = [field.alias or name for name, field in cls.model_fields.items()]
        lowered = {str(key).lower(): value for key, value in given.items()}
        if len(lowered) < len(given):
            raise ValueError("a key is given twice, in different letter case; remove one")
        for key in lowered:
            if key not in known:
                raise ValueError(f"unknown key '{key}'; {suggest(key, known)}")
        return lowered

    @classmethod
    def parse(cls, given: Any, where: str) -> Self:
        """Check ``given``; ``where`` names its file and place in the error."""
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            raise InputError(f"{where}: {_explain(error)}") from None


def suggest(word: str, choices: list[str]) -> str:
    """The remedy for a word that is not among ``choices``."""
    close = difflib.get_close_matches(word, choices, n=1)
    return f"did you mean '{close[0]}'?" if close else f"choose from {', '.join(choices)}"


def _explain(error: ValidationError) -> str:
    first = error.errors()[0]
    # Users count entries from one.
    path = [f"entry {part + 1}" if isinstance(part, int) else str(part) for part in first["loc"]]
    if first["type"] == "missing":
        problem = f"'{path.pop()}' is missing; add it"
    elif first["type"] == "value_error":
        problem = first["msg"].removeprefix("Value error, ")
    elif first["type"] == "model_type":
        problem = f"expected a table such as {{ key = value }}, not {first['input']!r:.60}"
    else:
        problem = f"{first['msg'].replace('Input should be', 'should be')}, not {first['input']!r:.60}"
    return f"{', '.join(path)}: {problem}" if path else problem
