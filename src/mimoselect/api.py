"""The public names, which `mimoselect` loads from here on first use."""

from mimoselect.checks import InputError, InputWarning
from mimoselect.files.matrices import read_matrix
from mimoselect.files.positions import read_positions
from mimoselect.files.results import load_results, save_results
from mimoselect.files.scenarios import load_scenario
from mimoselect.files.sweeps import read_sweep
from mimoselect.model.budget import Cost, Power
from mimoselect.model.geometry import Array
from mimoselect.model.measured import Measured
from mimoselect.model.scenario import Scenario
from mimoselect.model.sources import Clutter, Jammer, Target
from mimoselect.model.waveforms import simulate
from mimoselect.results.front import Tradeoff
from mimoselect.results.result import Result, Results
from mimoselect.results.verify import verify
from mimoselect.solvers.selection import compare, select
from mimoselect.strategies import MFC, Factored, Hybrid, Joint
from mimoselect.studies.report import report
from mimoselect.studies.sweep import sweep
from mimoselect.studies.tradeoff import tradeoff

__all__ = [
    "MFC", "Array", "Clutter", "Cost", "Factored", "Hybrid", "InputError", "InputWarning", "Jammer", "Joint",
    "Measured", "Power", "Result", "Results", "Scenario", "Target", "Tradeoff", "compare", "load_results",
    "load_scenario", "read_matrix", "read_positions", "read_sweep", "report", "save_results", "select",
    "simulate", "sweep", "tradeoff", "verify",
]  # fmt: skip
