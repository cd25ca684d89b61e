"""The age of information against the load, under three orders of service in both queues."""

import argparse
from pathlib import Path

import pandas as pd

import netsim
from netsim import Decision, Packet, State


class FirstInFirstOut(netsim.Discipline):
    """What a queue does by itself. It is a class only so that the figure can name it."""


class NewestFirst(netsim.Discipline):
    def rank(self, packet: Packet) -> int:
        return -packet.created


class FreshestOnly(NewestFirst):
    def drops(self) -> tuple[Packet, ...]:
        return self.packets[1:]


def forward_first(state: State) -> Decision:
    return Decision(5 if state.q1 > 0 and state.cr2 > 0 else 1)


def scenario(discipline: type[netsim.Discipline], slots: int) -> netsim.Scenario:
    return netsim.Scenario(
        slots=slots,
        snr_db=3,
        one_way=True,
        packets={"size": 1},
        user1={"traffic": {"kind": "bernoulli", "rate": 0.2}, "discipline": discipline},
        buffer1={"discipline": discipline},
        policy=forward_first,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slots", nargs="?", type=int, default=100_000, help="in each run")
    slots = parser.parse_args().slots

    loads = {"user1.traffic.rate": [0.1, 0.15, 0.2, 0.25, 0.3, 0.34]}
    tables = {
        discipline.__name__: netsim.sweep(scenario(discipline, slots), loads)
        for discipline in (FirstInFirstOut, NewestFirst, FreshestOnly)
    }
    table = pd.concat(tables, names=["discipline", None])
    ages = table.reset_index().pivot(index=list(loads), columns="discipline", values="age_mean_12")
    print(ages.round(2))
    Path("results").mkdir(exist_ok=True)
    axes = netsim.plot_sweep(table, x="user1.traffic.rate", y="age_mean_12")
    axes.set_xlabel("Load (packets per slot)")
    axes.figure.savefig("results/newest_first.png")
