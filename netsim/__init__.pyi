# The public names. Editors and type checkers read this file, and so does __init__.py.

from .analysis.replications import intervals as intervals
from .analysis.replications import paired_difference as paired_difference
from .errors import InputError as InputError
from .errors import Notice as Notice
from .errors import SimulationError as SimulationError
from .errors import SweepError as SweepError
from .gym.env import RelayEnv as RelayEnv
from .model.slot import metrics as metrics
from .model.state import Decision as Decision
from .model.state import State as State
from .network.buffer import Buffer as Buffer
from .network.controller import Controller as Controller
from .network.controller import Selector as Selector
from .network.discipline import Discipline as Discipline
from .network.link import Link as Link
from .network.packet import Packet as Packet
from .network.relay import Relay as Relay
from .network.source import Source as Source
from .network.user import User as User
from .plots.mode_plots import plot_mode_map as plot_mode_map
from .plots.mode_plots import plot_modes as plot_modes
from .plots.result_plots import plot_delay_tail as plot_delay_tail
from .plots.result_plots import plot_sweep as plot_sweep
from .plots.trace_plots import plot_trace as plot_trace
from .results.run import Run as Run
from .results.run import load_run as load_run
from .results.scenario_files import load_scenario as load_scenario
from .runs.simulation import decision_table as decision_table
from .runs.simulation import simulate as simulate
from .runs.simulation import solve as solve
from .scenario.scenario import Scenario as Scenario
from .studies.sweeps import sweep as sweep
from .studies.table import load_sweep as load_sweep
from .theory.solution import Solution as Solution
from .viewer.launch import view as view

__version__: str
