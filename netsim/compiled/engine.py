"""The compiled engine: the policy and the slot arithmetic of `model` in one Numba loop."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from netsim.compiled.rules import compiled_with, compiling, is_built_in, typed
from netsim.model.engine import FLOW_COLUMNS, Block, Decider, Layout, Log, Sizes, queue_log
from netsim.model.links import Array, Capacities
from netsim.model.packets import FLUID, Packets, nearest
from netsim.model.slot import advance, bid_of, exchange, impossible, is_possible, levels_and_rooms
from netsim.model.state import Decision, State

COLUMNS = (*FLOW_COLUMNS, "user_q1", "user_q2", "outage1", "outage2")

_rule: Any = None  # each policy gets a copy of _loop in which these two names are its own
_asks_relay = False


class _Record(NamedTuple):
    """Where the loop logs a block. The last axis is the slot."""

    modes: Any
    relays: Any  # the one that acted, from 1
    columns: Array  # COLUMNS, or only the first of them
    levels: Array  # B1 and B2 of each relay in turn


def _loop(
    block: Block,
    params: Any,
    sizes: Sizes,
    packing: Packets | None,
    ties: Array | None,
    arrivals: tuple[Array, Array] | None,
    users: Array,
    levels: Array,
    record: _Record,
) -> tuple[int, Decision | None]:
    """Run a block, from the queues `users` and `levels`, which it moves on.

    `packing` is None for a fluid, `ties` for one relay, and `arrivals` if no user has traffic.
    Numba then compiles the loop without what is not used.
    Returns the index of an impossible decision, or -1, and that decision.
    """
    packets = FLUID if packing is None else packing
    relays = 1 if ties is None else len(ties)
    c, log, packet = block.capacities, record.columns, packets.size
    true = c if packing is None else block.true
    user_q1, user_q2 = users[0], users[1]
    for i in range(len(block.coin)):
        if arrivals is not None:
            user_q1 = nearest(user_q1 + arrivals[0][i], packet)
            user_q2 = nearest(user_q2 + arrivals[1][i], packet)

        best = -math.inf, -1.0
        for k in range(relays):
            channel = (
                (block.start + i, block.gain1[k, i], block.gain2[k, i])  # noqa: RUF005
                + (c.c1r[k, i], c.c2r[k, i], c.cr[k, i], c.cr1[k, i], c.cr2[k, i], block.coin[i])
            )
            buffers = levels_and_rooms(levels[2 * k], levels[2 * k + 1], sizes, packet)
            asked = State(*(channel + buffers + (user_q1, user_q2)))
            if _asks_relay:  # noqa: SIM108
                answer = _rule(asked, k + 1, *params)
            else:
                answer = _rule(asked, *params)
            if answer is None or not is_possible(answer):
                return i, answer
            offer = (bid_of(asked, answer, packets), block.tie[k, i]) if relays > 1 else (0.0, 0.0)
            if offer > best:
                best, relay, state, decision = offer, k, asked, answer

        k = relay
        links = Capacities(
            true.c1r[k, i], true.c2r[k, i], true.cr[k, i], true.cr1[k, i], true.cr2[k, i]
        )
        sent1, sent2, moved1, moved2 = exchange(state, links, decision, packets, block.order[i])
        uplink = decision.mode <= 3
        in1, in2, out1, out2 = (moved1, moved2, 0.0, 0.0) if uplink else (0.0, 0.0, moved1, moved2)
        levels[2 * k] = advance(state.q1, in1, out1, sizes[0], packet)
        levels[2 * k + 1] = advance(state.q2, in2, out2, sizes[1], packet)
        if arrivals is not None:
            user_q1, user_q2 = nearest(user_q1 - in1, packet), nearest(user_q2 - in2, packet)

        record.modes[i], record.relays[i] = decision.mode, k + 1
        log[0, i] = decision.t if decision.mode == 3 else math.nan
        log[1, i], log[2, i], log[3, i], log[4, i] = in1, in2, out1, out2
        if len(log) > len(FLOW_COLUMNS):
            log[5, i], log[6, i] = user_q1, user_q2
            log[7, i], log[8, i] = sent1 - moved1, sent2 - moved2
        for n in range(2 * relays):
            record.levels[n, i] = levels[n]
    users[0], users[1] = user_q1, user_q2
    return -1, Decision(0)


class CompiledEngine:
    name = "compiled"

    def __init__(self, policy: Decider, layout: Layout, sizes: Sizes) -> None:
        self._params = tuple(typed(value) for value in policy.params)
        self._layout, self._sizes = layout, sizes
        # The other columns say nothing if users are saturated and the policy is built in.
        self._columns = FLOW_COLUMNS if all(layout.saturated) and is_built_in(policy) else COLUMNS
        self.probes: list[str] = []
        self._users, self._levels = np.array(layout.user_queues), np.zeros(2 * layout.relays)
        none, rows = np.empty(0), np.empty((layout.relays, 0))
        links = Capacities(rows, rows, rows, rows, rows)
        with compiling(policy):
            self._loop = compiled_with(_loop, policy)
            self.run(Block(0, rows, rows, links, links, none, none, rows, none, none))

    def run(self, block: Block) -> Log:
        slots, layout = len(block.coin), self._layout
        record = _Record(
            modes=np.full(slots, -1, np.int8),
            relays=np.empty(slots, np.int8),
            columns=np.empty((len(self._columns), slots)),
            levels=np.empty((len(self._levels), slots)),
        )
        packing = layout.packets if layout.packet else None
        ties = block.tie if layout.relays > 1 else None
        arrivals = None if all(layout.saturated) else (block.arrival1, block.arrival2)
        given = block, self._params, self._sizes, packing, ties, arrivals
        try:
            bad, decision = self._loop(*given, self._users, self._levels, record)
        except Exception as error:
            if slots:
                slot = block.start + record.modes.argmin()
                error.add_note(f"Raised by the policy in slot {slot}. On SimPy you see its line.")
            raise
        if bad >= 0:
            raise impossible(block.start + bad, decision and decision.in_python())
        log = {"mode": record.modes, "relay": record.relays}
        log |= dict(zip(self._columns, record.columns, strict=True))
        return log | queue_log("q", record.levels, layout)

    def figures(self, summary: Mapping[str, Any]) -> dict[str, float | None]:
        return {}
