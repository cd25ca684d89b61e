"""A discrete-event simulator of the two-way buffer-aided relay network.

The names in `__all__` are the public interface. Submodules are not part of it.
"""

# The libraries need this one, and Python refuses to load it once the main thread has ended.
import concurrent.futures.thread as _thread  # noqa: F401
import importlib
from typing import TYPE_CHECKING

from netsim._version import VERSION as __version__

if TYPE_CHECKING:
    from netsim.analysis.replications import intervals, paired_difference
    from netsim.errors import InputError, Notice, SimulationError, SweepError
    from netsim.gym.env import RelayEnv as RelayEnv
    from netsim.model.slot import metrics
    from netsim.model.state import Decision, State
    from netsim.network.buffer import Buffer
    from netsim.network.controller import Controller, Selector
    from netsim.network.discipline import Discipline
    from netsim.network.link import Link
    from netsim.network.packet import Packet
    from netsim.network.relay import Relay
    from netsim.network.source import Source
    from netsim.network.user import User
    from netsim.plots.mode_plots import plot_mode_map, plot_modes
    from netsim.plots.result_plots import plot_delay_tail, plot_sweep
    from netsim.plots.trace_plots import plot_trace
    from netsim.results.run import Run, load_run
    from netsim.runs.simulation import simulate, solve
    from netsim.scenario.loading import load_scenario
    from netsim.scenario.scenario import Scenario
    from netsim.studies.sweeps import sweep
    from netsim.studies.table import load_sweep
    from netsim.theory.solution import Solution
    from netsim.viewer.launch import view

__all__ = [
    "Buffer", "Controller", "Decision", "Discipline", "InputError", "Link", "Notice", "Packet",
    "Relay", "Run", "Scenario", "Selector", "SimulationError", "Solution", "Source", "State",
    "SweepError", "User", "__version__",
    "intervals", "load_run", "load_scenario", "load_sweep", "metrics", "paired_difference",
    "plot_delay_tail", "plot_mode_map", "plot_modes", "plot_sweep", "plot_trace", "simulate",
    "solve", "sweep", "view",
]  # fmt: skip

# A name is imported on first use, so that `netsim --help` need not wait for NumPy and Numba.
_HOMES = {
    "analysis.replications": ("intervals", "paired_difference"),
    "errors": ("InputError", "Notice", "SimulationError", "SweepError"),
    "gym.env": ("RelayEnv",),  # not in __all__, since it needs an extra
    "model.slot": ("metrics",),
    "model.state": ("Decision", "State"),
    "network.buffer": ("Buffer",),
    "network.controller": ("Controller", "Selector"),
    "network.discipline": ("Discipline",),
    "network.link": ("Link",),
    "network.packet": ("Packet",),
    "network.relay": ("Relay",),
    "network.source": ("Source",),
    "network.user": ("User",),
    "plots.mode_plots": ("plot_mode_map", "plot_modes"),
    "plots.result_plots": ("plot_delay_tail", "plot_sweep"),
    "plots.trace_plots": ("plot_trace",),
    "results.run": ("Run", "load_run"),
    "runs.simulation": ("simulate", "solve"),
    "scenario.loading": ("load_scenario",),
    "scenario.scenario": ("Scenario",),
    "studies.sweeps": ("sweep",),
    "studies.table": ("load_sweep",),
    "theory.solution": ("Solution",),
    "viewer.launch": ("view",),
}

if not TYPE_CHECKING:  # a type checker should still catch a misspelt name

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(importlib.import_module(f"netsim.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module 'netsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
