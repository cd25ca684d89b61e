"""CoDel (RFC 8289) keeps an overloaded queue short, by dropping packets as they come to be sent."""

import argparse
import math

import netsim
from netsim import Decision, Packet, State


class CoDel(netsim.Discipline):
    def __init__(self, target: int = 5, interval: int = 100):
        self.target = target  # the wait that is tolerated, in slots
        self.interval = interval  # how long it may be exceeded, in slots
        self.first_drop = math.inf  # the slot from which it drops, if the wait stays long
        self.next_drop = -math.inf
        self.dropping = False
        self.count = 0  # the drops come at the square root of this in each interval
        self.first_count = 0  # as the last spell of dropping began

    def drops_before_sending(self, packet: Packet) -> bool:
        now = self.state.slot
        joined = packet.created if packet.entered is None else packet.entered
        if now - joined < self.target or len(self.packets) <= 2:
            self.first_drop = math.inf
            self.dropping = False
            return False
        self.first_drop = min(self.first_drop, now + self.interval)
        if now < (self.next_drop if self.dropping else self.first_drop):
            return False
        if self.dropping:
            self.count += 1
        else:  # soon after a spell, start near the pace that ended it
            is_soon = now - self.next_drop < 16 * self.interval
            self.count = max(1, self.count - self.first_count) if is_soon else 1
            self.first_count = self.count
            self.next_drop = now
            self.dropping = True
        self.next_drop += self.interval / math.sqrt(self.count)
        return True


def forward_first(state: State) -> Decision:
    return Decision(5 if state.q1 > 0 else 1)


def scenario(slots: int) -> netsim.Scenario:
    """The links carry a packet in every two slots, and 0.55 arrive in each."""
    return netsim.Scenario(
        slots=slots,
        one_way=True,
        packets={"size": 1},
        user1={"traffic": {"rate": 0.55}, "buffer": 200, "discipline": CoDel},
        link1={"fading": "constant"},
        link2={"fading": "constant"},
        policy=forward_first,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slots", nargs="?", type=int, default=100_000, help="in each run")
    slots = parser.parse_args().slots

    print("queue       rate   loss  mean delay")
    for name, discipline in ("tail drop", None), ("CoDel", CoDel):
        keys = {"user1.discipline": discipline}
        s = netsim.simulate(scenario(slots).updated(keys), trace=False).summary
        delay = s["total_delay_mean"]
        print(f"{name:9}  {s['rate_12']:.3f}  {s['loss_probability']:.3f}  {delay:10.1f}")
