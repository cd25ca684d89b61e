"""Tables of checked keys, as a TOML file holds them."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator


def whole(value: Any) -> Any:
    """A whole float, such as 1e6, as an integer. Anything else stays as it is."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def plain(value: Any) -> Any:
    """NumPy's scalars, tuples and the like as the types that TOML has."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, tuple | list | range | set):
        return [plain(item) for item in value]
    return value


def listed(value: Any) -> Any:
    """An array or a single value as a list."""
    return value if isinstance(value, list) else plain(np.atleast_1d(value).tolist())


def one_or_list(check: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """The check of a key that takes one value, or a list with one for each relay or state."""

    def check_each(value: Any) -> Any:
        if isinstance(value, list | np.ndarray):
            return [check(item) for item in listed(value)]
        return check(value)

    return check_each


Whole = Annotated[int, BeforeValidator(whole)]


class Table(BaseModel):
    """Keys with types and limits. An unknown key is refused, and a table never changes."""

    model_config = ConfigDict(strict=True, extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _as_toml(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        # None means "left out". A misspelt key stays, to be refused.
        return {
            key: plain(value)
            for key, value in given.items()
            if value is not None or key not in cls.model_fields
        }
