"""Short packets, which fail by chance at any SNR and are then sent again."""

import argparse
import math

import netsim
from netsim import Decision, State


def error_probability(bits: float, snr: float, symbols: int) -> float:
    """The normal approximation for a block of `symbols` complex symbols, at `bits` per symbol."""
    dispersion = (1 - (1 + snr) ** -2) * math.log2(math.e) ** 2
    if dispersion == 0:
        return 1.0
    margin = math.log2(1 + snr) + math.log2(symbols) / (2 * symbols) - bits
    return math.erfc(margin * math.sqrt(symbols / dispersion / 2)) / 2


class ShortPackets(netsim.Link):
    def __init__(self, symbols: int = 100):
        self.symbols = symbols

    def decodes(self, bits: float, snr: float) -> bool:
        return self.rng.random() >= error_probability(bits, snr, self.symbols)


def in_turn(state: State) -> Decision:
    """One packet a slot, whatever the capacity. A packet that fails stays with its sender."""
    return Decision(5 if state.slot % 2 else 1, rate1=1.0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slots", nargs="?", type=int, default=100_000, help="in each run")
    slots = parser.parse_args().slots

    links = {"link1": {"fading": "constant", "node": ShortPackets}, "link2": {"fading": "constant"}}
    scenario = netsim.Scenario(slots=slots, one_way=True, packets={}, policy=in_turn, **links)
    table = netsim.sweep(scenario, {"user1.power_db": [-0.5, 0.195, 0.5, 1.5]})
    snrs = 10 ** (table["user1.power_db"] / 10)
    table["lost"] = [error_probability(1, snr, 100) for snr in snrs]
    print(table[["user1.power_db", "lost", "rate_12", "outages_12"]])  # rate = (1 - lost) / 2
