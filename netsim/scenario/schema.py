"""The keys of a scenario, with their types, limits and meanings."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    InstanceOf,
    PlainValidator,
    TypeAdapter,
    model_validator,
)

from netsim.measurements.link_keys import MeasuredKeys
from netsim.policies.catalogue import DEFAULT, PolicyKeys
from netsim.scenario import checks, markov_keys
from netsim.scenario.provenance import Provenance
from netsim.scenario.settings import Settings
from netsim.support.keys import Table, Whole, one_or_list

MOST_SLOTS = 10**11
MOST_DB = 200
MOST_RUNS = 200_000
MOST_RELAYS = 64
DEFAULT_POWER_DB = 10.0

Decibels = Annotated[float, Field(ge=-MOST_DB, le=MOST_DB)]
Size = Annotated[
    Annotated[float, Field(ge=0)] | None, BeforeValidator(lambda x: None if x == math.inf else x)
]
SpellLength = Annotated[float, Field(ge=1, le=MOST_SLOTS)]


def _numbers(least: float, most: float) -> PlainValidator:
    """The check of a key that takes a number in this range, or a list of them."""
    kind = Annotated[float, Field(ge=least, le=most)]
    number: TypeAdapter[float] = TypeAdapter(kind, config=Table.model_config)
    return PlainValidator(one_or_list(number.validate_python))


class Part(Table):
    """A part of the network that a class of your own can play."""

    node: Annotated[Any, AfterValidator(checks.node)] = None
    """Your own class, an object of it, or its name as `"file.py:Class"`"""
    params: dict[str, Any] = Field(default={})
    """The arguments of that class"""


class TrafficTable(Part):
    """A source of packets at a user, who then has a queue."""

    kind: Literal["poisson", "bernoulli", "on-off", "periodic"] = "poisson"
    """Or `"bernoulli"`, at most one packet a slot; `"on-off"`, Poisson in spells; `"periodic"`"""
    rate: Annotated[float, Field(ge=0, le=1e6)] | None = 0.8
    """Mean bits/symbol per slot, over on and off together"""
    period: Annotated[Whole, Field(ge=1, le=MOST_SLOTS)] | None = None
    """For periodic traffic, in place of `rate`: one packet every so many slots, from slot 0"""
    packet: Annotated[float, Field(ge=1e-6, le=1e9)] = 1.0
    """The bits/symbol that arrive at a time. Left out with `packets`, it is `packets.size`"""
    mean_on: SpellLength | None = None
    """The mean spell on, in slots. Spells have geometric lengths"""
    mean_off: SpellLength | None = None
    """The mean spell off, in slots"""

    @model_validator(mode="after")
    def _no_default_rate_if_periodic(self) -> Self:
        if self.kind == "periodic" and "rate" not in self.model_fields_set:
            vars(self)["rate"] = None
        return self


class QueueTable(Part):
    """A part that holds a queue: a buffer or a user."""

    discipline: Part | None = None
    """A table with your own `Discipline` as `node`, which ranks and drops the queue's packets"""


class UserTable(QueueTable):
    """One of the two users."""

    power_db: Decibels = DEFAULT_POWER_DB
    """Transmit power over the noise power"""
    traffic: TrafficTable | None = None
    """A table that gives the user a source and a queue. Without it, the user always has data"""
    buffer: Size = None
    """With traffic: the size of the user's queue in bits/symbol. What does not fit is refused"""


class RelayTable(Part):
    """The relays, and the sizes of each one's buffers."""

    power_db: Decibels = DEFAULT_POWER_DB
    """Transmit power over the noise power"""
    buffer1: Size = None
    """The size of B1 in bits/symbol. Left out, it is unlimited"""
    buffer2: Size = None
    """The size of B2, likewise"""
    count: Annotated[Whole, Field(ge=1, le=MOST_RELAYS)] = 1
    """The number of parallel relays"""


class PacketsTable(Table):
    """Whole packets, instead of any rate up to the capacity."""

    size: Annotated[float, Field(ge=1e-3), AfterValidator(checks.packet_size)] = 1.0
    """Bits/symbol in a packet. A link carries one if its SNR is at least 2^size - 1"""
    most: Annotated[Whole, Field(ge=1, le=1000)] = 1
    """The most packets per link and slot"""
    buffer: Annotated[Whole, Field(ge=1, le=10**9)] | None = None
    """The size of B1 and B2 in packets, instead of `relay.buffer1` and `relay.buffer2`"""
    track: bool = False
    """If true, each packet is an object that your code can read and tag. A discipline implies it"""


class _FadingKeys(Part):  # a base of its own, so that these come before the keys of a file
    fading: Annotated[Any, AfterValidator(checks.fading)] = "rayleigh"
    """Or `"rice"`, `"nakagami"`, `"constant"`, `"markov"`, `"measured"`"""
    mean_gain_db: Annotated[float | list[float], _numbers(-MOST_DB, MOST_DB)] | None = None
    """The mean gain Ω, or one per relay. Left out it is 0 dB, but given gains stay unscaled"""
    k_factor: Annotated[float | list[float], _numbers(0, 1e6)] | None = None
    """Rice's K, linear. With `state_fading`, it may be a list with one for each state"""
    m: Annotated[float | list[float], _numbers(0.1, 1e6)] | None = None
    """Nakagami's m, likewise"""
    doppler: Annotated[float, Field(gt=0, le=1)] | None = None
    """The largest Doppler shift times the slot's length. Left out, slots are independent"""
    gains: Annotated[list[float], PlainValidator(markov_keys.gains)] | None = None
    """A Markov link's linear gain in each of its states"""
    transitions: Annotated[list[list[float]], PlainValidator(markov_keys.transitions)] | None = None
    """Its chance of a step from the row's state to the column's, in each slot"""
    state_fading: Literal["rayleigh", "rice", "nakagami"] | None = None
    """`"rayleigh"`, `"rice"` or `"nakagami"`: how it fades around each state's gain"""


class LinkTable(MeasuredKeys, _FadingKeys):
    """The fading between one user and the relay, which is the same in both directions."""


class _Named(Table):  # a base of its own, so that `name` comes first among the keys
    name: Annotated[Any, AfterValidator(checks.policy)] = DEFAULT
    """A built-in policy, or your own function or its name as `"file.py:function"`"""


class PolicyTable(PolicyKeys, _Named):
    """How the controller picks each slot's mode."""

    params: dict[str, Any] = Field(default={})
    """The further arguments of your own policy"""


class SweepTable(Table):
    """The runs that `sweep` makes of this scenario."""

    vary: dict[str, Any] = Field(default={})
    """Lists of values by dotted key"""
    replications: Annotated[Whole, Field(ge=1, le=MOST_RUNS)] = 1
    """Runs per point, each with its own seed"""


class UntilTable(Table):
    """When a run has gone on long enough."""

    field: str = "sum_rate"
    """Any field of the summary that has an interval"""
    precision: Annotated[float, Field(gt=0, lt=1)] = 0.1
    """The most that its 95 % half-width may be, over its value"""


class ScenarioKeys(Table):
    """All the keys, each valid on its own. `Scenario` also checks them against each other."""

    slots: Annotated[Whole, Field(ge=1, le=MOST_SLOTS)] = 1_000_000
    """The run's length, with the warm-up. With `until`, the most that it may be"""
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 1
    """Fixes all of netsim's randomness"""
    warmup: Annotated[Whole, Field(ge=0)] = 0
    """Slots left out of the statistics, but kept in the trace"""
    one_way: bool = False
    """If true, user 2 has no data"""
    snr_db: Decibels | None = None
    """Sets all three `power_db`. An explicit `power_db` overrides it"""
    power_control: bool = False
    """If true, the policy may set each slot's powers, and each `power_db` is a mean budget"""
    total_power_db: Decibels | None = None
    """With power control: one mean budget for all the nodes, instead of one each"""
    delay_bound: Annotated[Whole, Field(ge=0, le=MOST_SLOTS)] | None = None
    """Slots. Adds `violation_probability`, the share of delivered bits that waited longer"""
    packets: PacketsTable | None = None
    """A table that makes links carry whole packets. Without it, they carry any amount"""
    until: UntilTable | None = None
    """A table that ends the run once one result is precise enough"""
    user1: UserTable = UserTable()
    user2: UserTable = UserTable()
    relay: RelayTable = RelayTable()
    link1: LinkTable = LinkTable()
    link2: LinkTable = LinkTable()
    policy: PolicyTable = PolicyTable()
    controller: Part = Part()
    buffer1: QueueTable = QueueTable()
    buffer2: QueueTable = QueueTable()
    sweep: SweepTable = SweepTable()
    provenance: Annotated[InstanceOf[Provenance] | None, Field(exclude=True)] = None
    """A result's record of its files and libraries. Unset it to run again after an edit"""


def settings_of(table: Table) -> Settings:
    """A scenario as nested dictionaries. Users' objects are kept as they are."""
    return {
        key: settings_of(value) if isinstance(value, Table) else value
        for key, value in table
        if value is not None and not (isinstance(value, dict) and not value)
    }
