"""A user's code for release 2b4f1e1. It must keep giving the same results, so never edit it.

The classes take many names of their own, which later base classes must leave to them.
"""

import math

import netsim
from netsim import Decision


class Shadowed(netsim.Link):
    columns = ("packets", "is_blocked")

    def __init__(self, spell=20.0):
        self.spell, self.packets, self.is_blocked, self.attempts = spell, 0, False, "mine"

    def start(self):
        while True:
            yield self.env.timeout(self.rng.exponential(self.spell))
            self.is_blocked = not self.is_blocked

    def gain(self, drawn):
        return drawn * (0.1 if self.is_blocked else 1.0 + 0.01 * self.state.q1)

    def decodes(self, bits, snr):
        self.packets += 1
        return super().decodes(bits, snr) and self.rng.random() > 0.1

    def figures(self, summary):
        return {"asked": self.packets}


class Bursts(netsim.Source):
    columns = ("packets",)

    def __init__(self, period=5):
        self.period, self.packets = period, 0

    def arrivals(self):
        extra = 1.0 if self.state.slot % self.period == 0 and self.network.user1.queue < 9 else 0.0
        self.packets += extra
        return super().arrivals() + extra


class Counting(netsim.User):
    columns = ("packets",)

    def __init__(self):
        self.packets, self.buffer, self.discipline = 0.0, [], "mine"

    def admit(self, bits):
        return min(bits, max(0.0, 7.0 - self.queue))

    def end_slot(self):
        self.packets += self.sent


class Charged(netsim.Relay):
    columns = ("battery", "granted")

    def __init__(self):
        self.battery, self.granted = 0.0, 0.0

    def send(self, bits1, bits2):
        if self.battery < 1:
            return 0.0, 0.0
        self.battery -= 1
        return bits1, bits2

    def end_slot(self):
        self.battery = min(4.0, self.battery + self.rng.exponential(0.3))
        self.granted = self.decision.rate1 + self.decision.mode


class Short(netsim.Buffer):
    columns = ("packets",)

    def __init__(self):
        self.packets = 0.0

    def rank(self):
        return "mine"

    def discard(self):
        return self.older_than(4)

    def end_slot(self):
        self.packets = self.level + self.dropped


class Noisy(netsim.Controller):
    def observe(self, state):
        error = math.exp(0.3 * self.rng.standard_normal())
        return self.network.with_gains(state, state.gain1 * error, state.gain2 / error)


def aware(state, relay, network, level=3.0):
    if network.relay.battery >= 1 and state.q1 + state.q2 >= level:
        return Decision(6, bid=state.cr1 + state.cr2 + 0.1 * relay)
    if network.link1.is_blocked:
        return Decision(2)
    return Decision(3, state.coin)


def inverting(state, most=50.0):
    if state.q1 > 0 and state.gain2 * most > 1.01:
        return Decision(5, power_relay=1.01 / state.gain2)
    return Decision(1, power1=min(most, 1.01 / state.gain1))
