"""A deadline that counts from a packet's arrival at its user, through both queues."""

import argparse

import netsim
from netsim import Decision, Packet, State


class Deadline(netsim.Discipline):
    def __init__(self, slots: int = 8):
        self.slots = slots

    def drops(self) -> list[Packet]:
        soonest = self.env.now  # the first slot in which these packets can still be sent
        return [packet for packet in self.packets if soonest - packet.created > self.slots]


def forward_first(state: State) -> Decision:
    return Decision(5 if state.q1 > 0 and state.cr2 > 0 else 1)


def scenario(deadline: int, slots: int) -> netsim.Scenario:
    discipline = {"node": Deadline, "params": {"slots": deadline}}
    return netsim.Scenario(
        slots=slots,
        snr_db=3,
        one_way=True,
        packets={"size": 1},
        user1={"traffic": {"rate": 0.3}, "discipline": discipline},
        buffer1={"discipline": discipline},
        policy=forward_first,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slots", nargs="?", type=int, default=50_000, help="in each run")
    slots = parser.parse_args().slots

    print("deadline  longest total delay    loss")
    for deadline in 2, 4, 8, 16:
        summary = netsim.simulate(scenario(deadline, slots), trace=False).summary
        longest = summary["total_delay_max_12"]
        loss = summary["loss_probability"]
        print(f"{deadline:8}  {longest:19}  {loss:6.4f}")
