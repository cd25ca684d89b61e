"""Urgent packets overtake the others, at the user and at the relay. The run is saved for study."""

import argparse

import netsim
from netsim import Decision, Packet, State


class TwoClasses(netsim.Source):
    def __init__(self, urgent: float = 0.05, normal: float = 0.25):
        self.chances = {"urgent": urgent, "normal": normal}  # of a packet in a slot

    def arrivals(self) -> list[dict[str, str]]:
        chances = self.chances.items()
        return [{"priority": name} for name, chance in chances if self.rng.random() < chance]


class UrgentFirst(netsim.Discipline):
    def rank(self, packet: Packet) -> int:
        return 0 if packet.tags["priority"] == "urgent" else 1


def forward_first(state: State) -> Decision:
    return Decision(5 if state.q1 > 0 and state.cr2 > 0 else 1)


def scenario(slots: int) -> netsim.Scenario:
    return netsim.Scenario(
        slots=slots,
        snr_db=3,
        one_way=True,
        packets={"size": 1},
        user1={"traffic": TwoClasses, "discipline": UrgentFirst},
        buffer1={"discipline": UrgentFirst},
        policy=forward_first,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slots", nargs="?", type=int, default=100_000)
    slots = parser.parse_args().slots

    run = netsim.simulate(scenario(slots), out="results/priority", overwrite=True)
    print(f"Mean total delay of all packets: {run.summary['total_delay_mean']:.2f} slots")
    print("For each class: python analysis/class_delays.py results/priority")
