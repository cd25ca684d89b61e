"""An eavesdropper who overhears the relay's transmissions to user 2, and the secrecy outage."""

import argparse
import math

import netsim
from netsim import Decision, State


class Overheard(netsim.Link):
    columns = ("leaks",)  # empty in slots with no transmission, so its mean is the secrecy outage

    def __init__(self, eavesdropper_db: float = 0.0, secret_rate: float = 1.0):
        self.mean_snr = 10 ** (eavesdropper_db / 10)  # of her Rayleigh link from the relay
        self.secret_rate = secret_rate  # bits/symbol

    def gain(self, drawn: float) -> float:
        self.leaks = None  # a new slot
        return drawn

    def decodes(self, bits: float, snr: float) -> bool:
        her_snr = self.rng.exponential(self.mean_snr)
        self.leaks = math.log2((1 + snr) / (1 + her_snr)) < self.secret_rate
        return super().decodes(bits, snr)


def in_turn(state: State) -> Decision:
    return Decision(5 if state.slot % 2 else 1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slots", nargs="?", type=int, default=100_000, help="in each run")
    slots = parser.parse_args().slots

    scenario = netsim.Scenario(slots=slots, one_way=True, link2=Overheard, policy=in_turn)
    table = netsim.sweep(scenario, {"link2.params.eavesdropper_db": [-10, 0, 10]})
    # The secrecy outage is 1 - b / (b + 2^R e) exp(-(2^R - 1) / b), for the secret rate R = 1
    # and the mean SNRs b at user 2 and e at the eavesdropper.
    b = 10
    e = 10 ** (table["link2.params.eavesdropper_db"] / 10)
    table["closed_form"] = 1 - b / (b + 2 * e) * math.exp(-1 / b)
    print(table[["link2.params.eavesdropper_db", "link2_leaks_mean", "closed_form"]])
