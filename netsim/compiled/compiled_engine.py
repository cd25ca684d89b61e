"""The compiled engine: the policy and the slot arithmetic of `model` in one Numba loop."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.compiled.rules import compiled_with, compiling
from netsim.errors import Notice
from netsim.model.blocks import Block, Log
from netsim.model.columns import relays_log
from netsim.model.decision_checks import OUTBID_BY_IDLING, check_decision, is_possible
from netsim.model.layout import Layout, Sizes
from netsim.model.links import Array, Capacities, Channel, Powers
from netsim.model.packets import FLUID, Packets
from netsim.model.policy import Policy
from netsim.model.queues import after_arrival, after_slot
from netsim.model.records import NO_RECORDS, NO_TRANSMISSIONS, Records
from netsim.model.slot import Outcome, bid_of, bits_expected, carry_out
from netsim.model.state import CompiledDecision, make_state

_FLOWS = Outcome._fields.index("outage1")  # the fields before it say what moved
_ALL_FIELDS = len(Outcome._fields)

_ask: Any = None  # `compiled_with` sets it in a copy of _loop


class _BlockLog(NamedTuple):
    """Where the loop logs a block. The last axis is the slot."""

    mode: Any  # -1 until the slot has been carried out
    relay: Any  # the one that acted, from 1
    t: Array  # the decision's time share
    outcome: Array  # by the fields of an Outcome: all, or only the flows
    user_q: Array  # by user: its queue at the slot's end
    user_drop: Array  # by user: the bits that it refused
    q1: Array  # by relay: B1 at the slot's end
    q2: Array  # by relay: B2, likewise
    bid: Array  # by relay, if there are several
    outbid: Any  # whether a useful move with a negative bid lost to a default bid of 0


def _channel(block: Block, c: Capacities, k: int, i: int) -> Channel:
    """The channel of relay k in slot i of the block, with the capacities `c`."""
    gain1 = block.gain1[k, i]
    gain2 = block.gain2[k, i]
    return Channel(gain1, gain2, c.c1r[k, i], c.c2r[k, i], c.cr[k, i], c.cr1[k, i], c.cr2[k, i])


def _fields(d: Any) -> tuple[Any, ...]:
    """A decision as a plain tuple, which compiled code can safely hand to Python."""
    return d.mode, d.t, d.rate1, d.rate2, d.bid, d.has_bid, d.power1, d.power2, d.power_relay


def _loop(
    params: Any,
    block: Block,
    sizes: Sizes,
    user_sizes: Sizes,
    powers: Powers,
    power_control: bool,
    packing: Packets | None,
    ties: Array | None,
    arrivals: tuple[Array, Array] | None,
    users: Array,
    q1: Array,
    q2: Array,
    record: _BlockLog,
) -> tuple[int, tuple[Any, ...] | None]:
    """Run a block. It updates the queues at the `users`, and each relay's in `q1` and `q2`.

    `packing` is None for a fluid, `ties` for one relay, and `arrivals` if no user has traffic.
    Numba then compiles the loop without what is not used.
    Returns the index of an impossible decision, or -1, and that decision's fields.
    """
    packets = FLUID if packing is None else packing
    relays = 1 if ties is None else len(ties)
    packet = packets.size
    user_q1 = users[0]
    user_q2 = users[1]
    for i in range(len(block.coin)):
        if arrivals is not None:
            user_q1, refused1 = after_arrival(user_q1, arrivals[0][i], user_sizes[0], packet)
            user_q2, refused2 = after_arrival(user_q2, arrivals[1][i], user_sizes[1], packet)
            record.user_drop[0, i] = refused1
            record.user_drop[1, i] = refused2

        slot = block.start + i
        coin = block.coin[i]
        best = -math.inf, -1.0  # the highest bid so far, and its draw for ties
        is_useful_below_0 = False
        for k in range(relays):
            seen = _channel(block, block.seen, k, i)
            link_states = block.link_state1[k, i], block.link_state2[k, i]
            asked = make_state(
                slot, seen, coin, q1[k], q2[k], user_q1, user_q2, sizes, packet, link_states
            )
            answer = _ask(asked, k + 1, params)
            if answer is None:
                return i, None
            if not is_possible(answer, power_control):
                return i, _fields(answer)
            offer = 0.0, 0.0
            if ties is not None:
                offer = bid_of(asked, answer, packets, powers), ties[k, i]
                record.bid[k, i] = offer[0]
                if offer[0] < 0.0 and bits_expected(asked, answer, packets, powers) > 0.0:
                    is_useful_below_0 = True
            if offer > best:
                best = offer
                relay = k
                state = asked
                decision = answer
        if is_useful_below_0 and not decision.has_bid:
            record.outbid[i] = best[0] == 0.0

        true = _channel(block, block.true, relay, i)
        outcome = carry_out(state, true, decision, packets, powers, block.order[i])
        q1[relay], q2[relay], left1, left2 = after_slot(state, outcome, sizes, packet)
        if arrivals is not None:
            user_q1 = left1
            user_q2 = left2
            record.user_q[0, i] = user_q1
            record.user_q[1, i] = user_q2

        record.mode[i] = decision.mode
        record.relay[i] = relay + 1
        record.t[i] = decision.t
        for n in range(_FLOWS):
            record.outcome[n, i] = outcome[n]
        if len(record.outcome) > _FLOWS:
            for n in range(_FLOWS, _ALL_FIELDS):
                record.outcome[n, i] = outcome[n]
        for k in range(relays):
            record.q1[k, i] = q1[k]
            record.q2[k, i] = q2[k]
    users[0] = user_q1
    users[1] = user_q2
    return -1, None


def _empty_block(relays: int) -> Block:
    none = np.empty(0)
    rows = np.empty((relays, 0))
    links = Capacities(rows, rows, rows, rows, rows)
    states = np.empty((relays, 0), np.int64)
    return Block(0, rows, rows, states, states, links, links, none, none, rows, none, none)


class CompiledEngine:
    """An `Engine` for the built-in nodes. Making one may raise NotCompilable."""

    name = "compiled"

    def __init__(self, policy: Policy, layout: Layout) -> None:
        self._layout = layout
        # A built-in policy at fixed powers sends nothing in vain, and its energy is not reported.
        self._logged = _FLOWS if policy.is_built_in and not layout.power_control else _ALL_FIELDS
        self.probes: list[str] = []
        self.notices: list[Notice] = []
        self._user_queues = np.array(layout.user_queues)
        self._q1 = np.zeros(layout.relays)
        self._q2 = np.zeros(layout.relays)
        with compiling(policy):
            self._loop = compiled_with(_loop, policy)
            self.run(_empty_block(layout.relays))  # Numba compiles at the first call

    def run(self, block: Block) -> Log:
        slots = len(block.coin)
        layout = self._layout
        users = 0 if all(layout.saturated) else 2  # a block's unused arrays cost page faults
        record = _BlockLog(
            mode=np.full(slots, -1, np.int8),
            relay=np.empty(slots, np.int8),
            t=np.empty(slots),
            outcome=np.empty((self._logged, slots)),
            user_q=np.empty((users, slots)),
            user_drop=np.empty((users, slots)),
            q1=np.empty((layout.relays, slots)),
            q2=np.empty((layout.relays, slots)),
            bid=np.empty((layout.relays, slots)),
            outbid=np.zeros(slots, bool),
        )
        constants = layout.sizes, layout.user_sizes, layout.powers, layout.power_control
        packing = layout.packets if layout.packet else None
        ties = block.tie if layout.relays > 1 else None
        arrivals = (block.arrival1, block.arrival2) if users else None
        queues = self._user_queues, self._q1, self._q2
        try:
            bad, fields = self._loop(block, *constants, packing, ties, arrivals, *queues, record)
        except Exception as error:
            if slots:
                slot = block.start + record.mode.argmin()
                error.add_note(f"Raised by the policy in slot {slot}. On SimPy you see its line.")
            raise
        if bad >= 0:
            decision = fields and CompiledDecision(*fields)
            check_decision(block.start + bad, decision, layout.power_control)  # which raises
        if record.outbid.any() and not self.notices:
            slot = block.start + record.outbid.argmax()
            self.notices.append(Notice(f"slot {slot}: {OUTBID_BY_IDLING}"))
        return self._columns(block, record)

    def _columns(self, block: Block, record: _BlockLog) -> Log:
        """What the loop has logged, under the trace's names."""
        layout = self._layout
        log = {"mode": record.mode, "relay": record.relay, "t": record.t}
        log |= dict(zip(Outcome._fields, record.outcome, strict=False))
        if not all(layout.saturated):
            log["arrival1"] = block.arrival1
            log["arrival2"] = block.arrival2
            log["user_q1"], log["user_q2"] = record.user_q
        if layout.has_user_buffer:
            log["user_drop1"], log["user_drop2"] = record.user_drop
        if any(layout.link_states):
            log |= block.link_state_log(record.relay)
        by_relay = {"gain1": block.gain1, "gain2": block.gain2, "q1": record.q1, "q2": record.q2}
        return log | relays_log(by_relay | {"bid": record.bid}, record.relay, layout)

    def departed(self) -> Records:
        return NO_RECORDS

    def transmissions(self) -> NDArray[Any]:
        return NO_TRANSMISSIONS

    def waiting(self) -> Records:
        return NO_RECORDS

    def figures(self, summary: Mapping[str, Any]) -> dict[str, float | None]:
        return {}
