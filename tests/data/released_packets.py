"""A user's code for release 0a28164. It must keep giving the same results, so never edit it."""

import netsim
from netsim import Decision


class Classes(netsim.Source):
    def arrivals(self):
        count = round(super().arrivals())
        return [{"urgent": bool(self.rng.random() < 0.3)} for _ in range(count)]


class UrgentFirst(netsim.Discipline):
    columns = ("waiting",)

    def __init__(self, deadline=12):
        self.deadline = deadline
        self.waiting = 0

    def rank(self, packet):
        return (not packet.tags.get("urgent", False), packet.created)

    def drops(self):
        return [p for p in self.packets if self.env.now - p.created > self.deadline]

    def end_slot(self):
        self.waiting = len(self.packets)


class Combining(netsim.Link):
    def decodes(self, bits, snr):
        packet = self.packets[0]
        packet.tags["tries"] = packet.tags.get("tries", 0) + 1
        return self.rng.random() < 0.4 + 0.2 * packet.attempts


def forward_first(state, least=1.0):
    return Decision(5 if state.q1 >= least and state.cr2 > 0 else 1)
