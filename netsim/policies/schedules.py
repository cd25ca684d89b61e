"""The two-way protocol, TDBC, MABC and two-hop, which ignore the channel when they pick a mode."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from netsim.channels.fading import Continuous, Series, from_row
from netsim.channels.system import System
from netsim.model.layout import Layout
from netsim.model.links import Array, Capacities
from netsim.model.modes import UPLINK
from netsim.model.packets import nearest, round_down
from netsim.model.slot import time_share
from netsim.model.state import Decision, State
from netsim.policies.built_in import (
    BuiltIn,
    DerivedPolicy,
    PastSlot,
    Reasons,
    draw,
    ideal_caveat,
    throttled,
)
from netsim.support.keys import Table
from netsim.theory.gain_distribution import distribution_of
from netsim.theory.optimum import schedule_rates
from netsim.theory.optimum.schedule_rates import per_cycle, with_spending
from netsim.theory.points import GOLDEN_STEP, atoms, parts
from netsim.theory.relay_selection import RelaySelection

PHASES = {"two-way": (1, 5, 2, 4), "tdbc": (1, 2, 6), "mabc": (3, 6), "two-hop": (1, 5)}
"""The modes of each schedule's cycle, in order."""


class ScheduleKeys(Table):
    form: Literal["unbuffered", "buffered", "tuned"] | None = None
    """For a fixed schedule: `"unbuffered"` if left out, `"buffered"` or `"tuned"`"""


def unbuffered(
    state: State, phases: Array, joint: bool, both_ways: bool, packet: float
) -> Decision:
    """A user sends only what the relay can pass on within the same fading block.

    The bid is what the whole cycle carries, so the best relay wins each of its slots.
    """
    mode = int(phases[state.slot % len(phases)])
    bits1, bits2 = per_cycle(state, joint, both_ways)
    total = nearest(bits1 + bits2, packet)
    if mode not in UPLINK:
        return Decision(mode, bid=total)
    if packet and joint:  # the users cannot each give up half a packet, so a coin says who does
        bits1 = round_down(bits1 + packet / 2 if state.coin < 0.5 else bits1, packet)
        bits2 = nearest(total - bits1, packet)
    return Decision(mode, time_share(state, bits1), bits1, bits2, total)


def buffered(state: State, phases: Array, t: float) -> Decision:
    """Each phase runs at its capacity, and the relay keeps what it cannot yet pass on."""
    return Decision(int(phases[state.slot % len(phases)]), t)


def tuned(state: State, timetable: schedule_rates.Timetable, packet: float) -> Decision:
    """Multiples of the golden ratio spread each mode's share of the slots evenly over time."""
    n, _ = draw(timetable.edges, state.slot * GOLDEN_STEP % 1.0)
    mode = int(timetable.modes[n])
    rate1, rate2 = throttled(state, mode, timetable.t, timetable.admit, packet, state.coin)
    return Decision(mode, timetable.t, rate1, rate2)


class Schedule(ScheduleKeys, BuiltIn):
    def caveat(self, layout: Layout) -> str | None:
        return ideal_caveat(f"tuned {self.name}", layout) if self.form == "tuned" else None

    def cycle(self, layout: Layout) -> int:
        return 1 if self.form == "tuned" else len(self._phases(layout))

    def follows_slot_number(self) -> bool:
        return True

    def has_theory(self, system: System) -> bool:
        return system.relays == 1 or self._is_unbuffered()

    def least_buffer(self, layout: Layout) -> float:
        """An unbuffered cycle leaves nothing behind, so one slot's packets are all that wait."""
        if self._is_unbuffered() and layout.packet:
            return layout.packets.most * layout.packet
        return math.inf

    def _is_unbuffered(self) -> bool:
        return self.form in (None, "unbuffered")

    def _phases(self, layout: Layout) -> tuple[int, ...]:
        return PHASES["two-hop" if layout.one_way else self.name]

    def reasons(self, slot: PastSlot, layout: Layout) -> Reasons:
        sentences = ["The slot's number sets the mode, whatever the channel."]
        if self._is_unbuffered() and slot.mode in UPLINK:
            sentences.append("A user sends only what the relay can pass on in the same cycle.")
        return Reasons(sentences, modes=self._phases(layout))

    def derive(self, system: System) -> DerivedPolicy:
        phases = self._phases(system)
        if self._is_unbuffered():
            return _unbuffered(system, phases)
        policy = _buffered(system, phases) if self.form == "buffered" else _tuned(system, phases)
        return policy if self.has_theory(system) else replace(policy, solution=None)


def _buffered(system: System, phases: tuple[int, ...]) -> DerivedPolicy:
    solution, t = schedule_rates.buffered(_means_when_used(system, phases), phases)
    if system.power_control and _always_carries(system):
        solution = with_spending(solution, system.powers, phases, chances=(1.0, 1.0, 1.0))
    return DerivedPolicy(buffered, (np.array(phases), t), solution=solution)


def _tuned(system: System, phases: tuple[int, ...]) -> DerivedPolicy:
    solution, timetable = schedule_rates.tuned(_means(system), phases)
    if system.power_control and _always_carries(system):
        shares = np.diff(timetable.edges, prepend=0)
        chances = timetable.admit[0] > 0, timetable.admit[1] > 0, True
        solution = with_spending(solution, system.powers, timetable.modes.tolist(), chances, shares)
    return DerivedPolicy(tuned, (timetable, system.packet), solution=solution)


def _means(system: System, first: int = 0, step: int = 1) -> Capacities:
    """The mean capacities of all the relays, in the slots first, first + step and so on."""
    of_kind = {}
    for link1, link2 in set(system.links):
        shifted = from_row(link1, first), from_row(link2, first)
        of_kind[link1, link2] = distribution_of(system.powers, shifted, step, system.packets).means
    return Capacities(*np.mean([of_kind[pair] for pair in system.links], axis=0).tolist())


def _means_when_used(system: System, phases: tuple[int, ...]) -> Capacities:
    """Each hop's mean capacity in the slots that the schedule gives it.

    If a series' length shares a factor with the cycle, each phase meets only some of its rows.
    """
    lengths = [len(link.values) for link in system.links[0] if isinstance(link, Series)]
    if not lengths or math.gcd(lengths[0], len(phases)) == 1:
        return _means(system)
    by_mode = {mode: _means(system, first, len(phases)) for first, mode in enumerate(phases)}

    def during(*modes: int) -> Capacities:
        """The means in the phase that has one of these modes. If none has, they play no part."""
        return next((by_mode[mode] for mode in modes if mode in by_mode), by_mode[phases[0]])

    return Capacities(
        c1r=during(1, 3).c1r,
        c2r=during(2, 3).c2r,
        cr=during(3).cr,
        cr1=during(4, 6).cr1,
        cr2=during(5, 6).cr2,
    )


def _always_carries(system: System) -> bool:
    """Whether each link carries something in every slot.

    Otherwise the relay is silent whenever its queue has run empty, and no formula says how often.
    """
    laws = (law for link in system.links[0] for _, law in parts(link))
    finite = (law for law in laws if not isinstance(law, Continuous))
    return not system.packet and all(atoms(law, 1)[0].min() > 0 for law in finite)


def _unbuffered(system: System, phases: tuple[int, ...]) -> DerivedPolicy:
    coherence_slots = len(phases)
    packet = system.packet
    if packet or system.relays > 1:
        relays = RelaySelection(system, coherence_slots)
        solution = schedule_rates.best_relay(relays, phases, packet)
    else:
        gains = distribution_of(system.powers, system.links[0], coherence_slots)
        solution = schedule_rates.unbuffered(gains, phases)
    if system.power_control:
        relays = RelaySelection(system, coherence_slots)
        chances = schedule_rates.chances_to_send(relays, phases, packet)
        solution = with_spending(solution, system.powers, phases, chances)
    if system.delay_bound is not None:
        solution = schedule_rates.with_tail(solution, phases, system.delay_bound)
    params = np.array(phases), 3 in phases, schedule_rates.both_ways(phases), packet
    return DerivedPolicy(unbuffered, params, solution=solution, coherence_slots=coherence_slots)
