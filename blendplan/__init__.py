"""Plan, simulate and evaluate isotope dilution and standard addition. Only the names here are public."""

from blendplan._version import __version__
from blendplan.api import compare, evaluate, example, load, methods, plan, score, simulate, stress, synth
from blendplan.campaign import Campaign
from blendplan.report import Report
from simulators.model.errors import InputError

__all__ = [
    "Campaign",
    "InputError",
    "Report",
    "__version__",
    "compare",
    "evaluate",
    "example",
    "load",
    "methods",
    "plan",
    "score",
    "simulate",
    "stress",
    "synth",
]
