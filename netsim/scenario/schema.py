"""The keys of a scenario, their types and their limits. docs/scenarios.md explains each."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from netsim.errors import InputError
from netsim.scenario import checks, settings
from netsim.scenario.settings import Settings
from netsim.usercode.fingerprint import fingerprint

MOST_SLOTS = 10**11
MOST_DB = 200
MOST_RUNS = 200_000


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _plain(value: Any) -> Any:
    """NumPy's scalars, tuples and the like as the types that TOML has."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, tuple | list | range | set):
        return [_plain(item) for item in value]
    return value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else _plain(np.atleast_1d(value).tolist())


Whole = Annotated[int, BeforeValidator(_whole)]
Decibels = Annotated[float, Field(ge=-MOST_DB, le=MOST_DB)]
Bits = Annotated[float, Field(gt=0, le=1e15)]
Size = Annotated[
    Annotated[float, Field(ge=0)] | None, BeforeValidator(lambda x: None if x == math.inf else x)
]
Spell = Annotated[float, Field(ge=1, le=MOST_SLOTS)]
Weights = Annotated[
    list[Annotated[float, Field(ge=0, le=1e9)]],
    Field(min_length=2, max_length=2),
    BeforeValidator(_listed),
]
Modes = Annotated[
    list[Annotated[Whole, Field(ge=1, le=6)]], Field(min_length=1), BeforeValidator(_listed)
]


class Table(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _as_toml(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        # None means "left out". A misspelt key stays, to be refused.
        return {
            key: _plain(value)
            for key, value in given.items()
            if value is not None or key not in cls.model_fields
        }


class Traffic(Table):
    kind: Literal["poisson", "on-off"] = "poisson"
    rate: Annotated[float, Field(ge=0, le=1e6)] = 0.8
    packet: Annotated[float, Field(ge=1e-6, le=1e9)] = 1.0
    mean_on: Spell | None = None
    mean_off: Spell | None = None


class Part(Table):
    node: Annotated[Any, AfterValidator(checks.node)] = None
    params: dict[str, Any] = {}


class User(Part):
    power_db: Decibels = 10.0
    traffic: Traffic | None = None


class Relay(Part):
    power_db: Decibels = 10.0
    buffer1: Size = None
    buffer2: Size = None


class Link(Table):
    fading: Annotated[Any, AfterValidator(checks.fading)] = "rayleigh"
    mean_gain_db: Decibels | None = None
    k_factor: Annotated[float, Field(ge=0, le=1e6)] | None = None
    m: Annotated[float, Field(ge=0.1, le=1e6)] | None = None
    doppler: Annotated[float, Field(gt=0, le=1)] | None = None
    file: str | None = None
    column: Annotated[Any, BeforeValidator(_whole), AfterValidator(checks.column)] = None
    unit: Literal["db", "linear", "loss-db"] | None = None
    where: dict[str, Any] | None = None
    sheet: str | None = None
    missing: Annotated[list[Any], BeforeValidator(_listed), AfterValidator(checks.gaps)] | None = (
        None
    )
    decimal: Literal[".", ","] | None = None
    sha256: str | None = None


class Policy(Table):
    name: Annotated[Any, AfterValidator(checks.policy)] = "optimal"
    weights: Weights | None = None
    modes: Modes | None = None
    form: Literal["unbuffered", "buffered", "tuned"] | None = None
    size: Bits | None = None
    mean_delay: Annotated[float, AfterValidator(checks.mean_delay)] | None = None
    params: dict[str, Any] = {}


class Sweep(Table):
    vary: dict[str, Any] = {}
    replications: Annotated[Whole, Field(ge=1, le=MOST_RUNS)] = 1


class Scenario(Table):
    """What to simulate. Each table of the TOML file is a keyword that takes a dictionary.

    For example, `Scenario(slots=10_000, relay={"power_db": 5}, policy="tdbc")`.
    """

    slots: Annotated[Whole, Field(ge=1, le=MOST_SLOTS)] = 1_000_000
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 1
    warmup: Annotated[Whole, Field(ge=0)] = 0
    user1: User = User()
    user2: User = User()
    relay: Relay = Relay()
    link1: Link = Link()
    link2: Link = Link()
    policy: Policy = Policy()
    controller: Part = Part()
    buffer1: Part = Part()
    buffer2: Part = Part()
    sweep: Sweep = Sweep()

    def __init__(self, /, **keys: Any) -> None:
        given = {key: settings.expand(key, value) for key, value in keys.items()}
        sweep = {"sweep": given.pop("sweep", None)}  # its paths are anchored point by point
        try:
            super().__init__(**settings.anchor("", given, Path()), **sweep)
        except ValidationError as error:
            raise InputError(checks.explain(error, Scenario)) from None
        if not self.sweep.vary:  # a sweep may supply what is missing, and checks each point
            checks.together(settings_of(self))

    def updated(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with dotted keys changed, as in `{"relay.power_db": 5}`. None unsets a key."""
        return Scenario(**settings.change(settings_of(self), changes))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and (
            fingerprint(settings_of(self)) == fingerprint(settings_of(other))
        )

    def __repr__(self) -> str:
        keys = settings_of(self)
        differing = (key for key, value in settings_of(Scenario()).items() if (
            fingerprint(value) != fingerprint(keys[key])
        ))  # fmt: skip
        return f"Scenario({', '.join(f'{key}={keys[key]!r}' for key in differing)})"


def settings_of(table: Table) -> Settings:
    """A scenario as nested dictionaries. Users' objects are kept as they are."""
    return {
        key: settings_of(value) if isinstance(value, Table) else value
        for key, value in table
        if value is not None and not (isinstance(value, dict) and not value)
    }
