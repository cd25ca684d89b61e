"""What power control costs: a compiled run as a ratio to one at fixed powers, and a solve."""

from speed import compare, compiled
from theory import duration


def total_budget(level_db):
    return {"power_control": True, "total_power_db": level_db}


def own_budgets(level_db):
    return {"power_control": True, "snr_db": level_db}


def in_packets(level_db):
    return own_budgets(level_db) | {"packets": {"most": 4}}


def unlike_relays(count):
    link1 = {"mean_gain_db": [-2.0 * k for k in range(count)]}
    return own_budgets(10) | {"relay": {"count": count}, "link1": link1}


if __name__ == "__main__":
    for name, keys in ("optimal", {}), ("optimal, packets", {"packets": {"most": 4}}):
        sides = compiled(power_control=True, **keys), compiled(**keys)
        compare(f"power control / none: {name}", "at most 3", *sides)
    # Not at 10 dB, whose solutions the runs above have left in memory.
    duration("best powers, one budget", "aim 10 s", total_budget, 10)
    duration("best powers, a budget for each node", "aim 10 s", own_budgets, 11)
    duration("the same in packets", "aim 10 s", in_packets, 11)
    duration("the same, with budgets that are of no use", "", in_packets, 60)
    duration("best powers of 4 unlike relays", "", unlike_relays, 4)
