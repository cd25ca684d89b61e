"""The built-in policies by name, and all their keys. A new policy is listed here."""

from netsim.policies import back_pressure, delay_target, max_link, mdp, optimal, schedules
from netsim.policies.built_in import BuiltIn

DEFAULT = "optimal"
BUILT_IN: dict[str, type[BuiltIn]] = {
    "optimal": optimal.Optimal,
    "three-mode": optimal.ThreeMode,
    **dict.fromkeys(schedules.PHASES, schedules.Schedule),
    "back-pressure": back_pressure.BackPressure,
    "delay-target": delay_target.DelayTarget,
    mdp.NAME: mdp.Mdp,
    "max-link": max_link.MaxLink,
    "max-max": max_link.MaxMax,
}


class PolicyKeys(
    mdp.MdpKeys,
    delay_target.DelayTargetKeys,
    back_pressure.BackPressureKeys,
    schedules.ScheduleKeys,
    optimal.OptimalKeys,
):
    """The keys that the scenario's table `policy` has beside `name` and `params`."""
