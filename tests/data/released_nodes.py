"""A user's code for release 5ebfb77. It must keep giving the same results, so never edit it.

The classes take many names of their own, which later base classes must leave to them.
"""

import netsim
from netsim import Decision


class Sleeper(netsim.User):
    columns = ("awake",)

    def __init__(self, mean=8.0):
        self.mean, self.awake, self.network, self.run, self.source = mean, True, "mine", 0, None

    def start(self):
        while True:
            yield self.env.timeout(self.rng.exponential(self.mean))
            self.awake = not self.awake

    def send(self, bits):
        return bits if self.awake else 0.0

    def listens(self):
        return self.awake

    def admit(self, bits):
        return bits if self.queue < 6 else 0.0

    def end_slot(self):
        self.run += self.sent + self.received

    def figures(self, summary):
        return {"handled": self.run, "own_name": self.network == "mine"}


class Harvester(netsim.Relay):
    columns = ("battery", "granted")

    def __init__(self):
        self.battery, self.granted, self.link1, self.process, self._run = 0.0, 0.0, 1, 2, 3

    def send(self, bits1, bits2):
        if self.battery < 1:
            return 0.0, 0.0
        self.battery -= 1
        return bits1, bits2 / 2 if self.buffer2.level < 2 else bits2

    def end_slot(self):
        self.battery = min(5.0, self.battery + self.rng.exponential(0.3))
        self.granted = self.decision.rate1 + self.state.q1


class Deadline(netsim.Buffer):
    columns = ("put",)

    def __init__(self):
        self.put, self.get, self.room = 0.0, 3, "mine"

    def discard(self):
        return self.older_than(self.get)

    def end_slot(self):
        self.put += self.dropped


class Stale(netsim.Controller):
    def __init__(self):
        self.last, self.policy = None, "mine"

    def observe(self, state):
        old, self.last = self.last or state, state
        return state.with_channel_of(old)


class Fullest(netsim.Selector):
    def select(self, states):
        k = max(range(len(states)), key=lambda k: states[k].q1 + states[k].cr)
        return k + 1, self.decide(states[k])


def bold(state, relay, network=1.3):
    """Sends above the capacity at times, and has a parameter called `network`."""
    if state.q1 + state.q2 > 3:
        return Decision(6, bid=state.q1 + 0.1 * relay)
    return Decision(3, state.coin, network * state.c1r if state.coin < 0.3 else state.cr / 2)
