"""A relay that stores what it hears, noise and all, and later amplifies it and sends it on."""

import argparse
import math

from scipy import special

import netsim
from netsim import Decision, Packet, State


class Stored(netsim.Link):
    """The relay decodes nothing, so every packet enters. A tag keeps its SNR on this hop."""

    def decodes(self, bits: float, snr: float) -> bool:
        for packet in self.packets:
            packet.tags["first_snr"] = snr
        return True


class Amplified(netsim.Link):
    """User 2 decodes by the SNR of both hops together."""

    def decodes(self, bits: float, snr: float) -> bool:
        first = min(packet.tags["first_snr"] for packet in self.packets)
        return super().decodes(bits, first * snr / (first + snr + 1))


class OneAttempt(netsim.Discipline):
    def drops(self) -> list[Packet]:
        return [packet for packet in self.packets if packet.attempts]


def blind(state: State, size: float = 2.0) -> Decision:
    """Send a packet whatever the channel is like."""
    return Decision(5 if state.q1 > 0 else 1, rate1=size)


def scenario(snr_db: float, slots: int) -> netsim.Scenario:
    return netsim.Scenario(
        slots=slots,
        snr_db=snr_db,
        one_way=True,
        packets={"size": 2},
        link1=Stored,
        link2=Amplified,
        buffer1={"discipline": OneAttempt},
        policy=blind,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slots", nargs="?", type=int, default=50_000, help="in each run")
    slots = parser.parse_args().slots

    print("SNR (dB)    loss        ±  closed form")
    for snr_db in 10, 15, 20, 25:
        summary = netsim.simulate(scenario(snr_db, slots), trace=False).summary
        mean = 10 ** (snr_db / 10)
        needed = 2**2 - 1  # the SNR that carries a packet of size 2
        z = 2 * math.sqrt(needed * (needed + 1)) / mean
        exact = 1 - z * math.exp(-2 * needed / mean) * special.k1(z)
        half_width = summary["loss_probability_ci"] or math.nan
        print(f"{snr_db:8}  {summary['loss_probability']:6.4f}  {half_width:7.4f}  {exact:11.4f}")
