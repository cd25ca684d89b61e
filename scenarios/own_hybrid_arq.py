"""Hybrid ARQ with Chase combining, and at most three attempts on each hop."""

import argparse

from scipy import stats

import netsim
from netsim import Decision, Packet, State


class ChaseCombining(netsim.Link):
    """The receiver adds up the SNRs of all its copies of a packet."""

    def decodes(self, bits: float, snr: float) -> bool:
        [packet] = self.packets
        earlier = packet.tags.get("snr", 0.0) if packet.attempts > 1 else 0.0
        packet.tags["snr"] = earlier + snr
        return super().decodes(bits, earlier + snr)


class GivesUp(netsim.Discipline):
    def __init__(self, most: int = 3):
        self.most = most  # attempts

    def drops(self) -> list[Packet]:
        return [packet for packet in self.packets if packet.attempts >= self.most]


def blind(state: State, size: float = 2.0) -> Decision:
    """Send a packet whatever the channel is like."""
    return Decision(5 if state.q1 > 0 else 1, rate1=size)


def scenario(snr_db: float, slots: int) -> netsim.Scenario:
    return netsim.Scenario(
        slots=slots,
        snr_db=snr_db,
        one_way=True,
        packets={"size": 2},
        user1={"discipline": GivesUp},
        buffer1={"discipline": GivesUp},
        link1=ChaseCombining,
        link2=ChaseCombining,
        policy=blind,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slots", nargs="?", type=int, default=100_000, help="in each run")
    slots = parser.parse_args().slots

    print("SNR (dB)    loss        ±  closed form")
    for snr_db in 0, 3, 6, 9:
        summary = netsim.simulate(scenario(snr_db, slots), trace=False).summary
        # A hop fails if the sum of three exponential SNRs is below what a packet of size 2 needs.
        fails = stats.gamma.cdf(2**2 - 1, a=3, scale=10 ** (snr_db / 10))
        exact = 1 - (1 - fails) ** 2
        half_width = summary["loss_probability_ci"] or float("nan")
        print(f"{snr_db:8}  {summary['loss_probability']:6.4f}  {half_width:7.4f}  {exact:11.4f}")
