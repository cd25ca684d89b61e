"""The last step of a slot: the queues drop bits, the components end the slot, and it is logged."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence

from netsim.errors import SimulationError
from netsim.model.state import State
from netsim.network.answers import UNFINISHED, wrong_answer
from netsim.network.component import Component
from netsim.network.current_slot import CurrentSlot
from netsim.network.packet_recorder import PacketRecorder
from netsim.network.recorder import Recorder
from netsim.network.relay import RelayProcess
from netsim.network.user import UserProcess


class SlotCloser:
    """It calls only the methods that a researcher has overridden."""

    def __init__(
        self,
        now: CurrentSlot,
        parts: Sequence[Component],
        users: Sequence[UserProcess],
        relays: Sequence[RelayProcess],
        recorder: Recorder,
        packet_recorder: PacketRecorder | None,
    ) -> None:
        self._now = now
        self._parts = {part.name: part for part in parts}
        self._recorder = recorder
        self._packet_recorder = packet_recorder
        self._drop_steps = list(_drop_steps(users, relays))
        self._ending = [part for part in parts if "end_slot" in part._netsim.own_methods]

    def close_slot(self, state: State) -> None:
        """`state` is the true one of the relay that acted."""
        now = self._now
        for drop in self._drop_steps:
            drop()
        for part in self._ending:
            answer: object = part.end_slot()  # type: ignore[func-returns-value]
            if answer is not None and isinstance(answer, UNFINISHED):
                raise wrong_answer(part, "end_slot", answer, "at once")
        if now.copies:
            self._refuse_changed_decisions()
        if self._packet_recorder and self._packet_recorder.leaving:
            self._packet_recorder.close_slot()
        self._recorder.note_slot(state)

    def _refuse_changed_decisions(self) -> None:
        """A change to a component's own copy does nothing, which cannot be what was meant."""
        now = self._now
        for name, copy in now.copies.items():
            told = now.decision_for(self._parts[name]._netsim.own_relay)
            if copy != told:
                fields = (field.name for field in dataclasses.fields(told))
                field = next((f for f in fields if getattr(copy, f) != getattr(told, f)), "")
                what = "a power" if field.startswith("power") else f"`{field}`"
                raise SimulationError(
                    f"slot {now.number}: a component changed {what} in {name}'s self.decision. "
                    "Only the policy or the controller decides, in the Decision that it returns."
                )


def _drop_steps(
    users: Sequence[UserProcess], relays: Sequence[RelayProcess]
) -> Iterator[Callable[[], None]]:
    """The calls that drop bits at a slot's end: first the buffers', and then the disciplines'."""
    for relay in relays:
        yield from (functools.partial(relay.discard, j) for j in relay.discarding)
    yield from (user.drop_unwanted for user in users if user.queue.may_drop)
    for relay in relays:
        dropping = (j for j, queue in relay.queues.items() if queue.may_drop)
        yield from (functools.partial(relay.drop_unwanted, j) for j in dropping)
