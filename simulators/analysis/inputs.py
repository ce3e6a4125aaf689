"""The inputs of an evaluation, each with a name, a source and a standard uncertainty."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

from simulators.model.campaign import Quantity
from simulators.model.noise import Noiseless
from simulators.tape.graph import Graph, Node, Number, hold, value_of

SCATTER = "scatter of the fit"
"""The source of inputs that stand for the residual scatter of an unweighted fit."""
SCATTER_OF_RUNS = "scatter of runs"

_SOURCES = {
    "mass_fraction": "stated contents",
    "dry_mass": "sample",
    "abundance": "stated compositions",
    "ratio": "stated compositions",
    "dilution": "weighing",
    "density": "weighing",
    "air_density": "weighing",
    "mass": "blank",
    "exponent": "mass bias",
    "factor": "mass bias",
}


@dataclass(frozen=True)
class Input:
    """`blends` are the weighings that alone feel this input: where they scatter, the scatter shows it."""

    name: str
    source: str
    node: Node
    u: Number
    dof: float = math.inf
    family: str = ""  # inputs whose uncertainties come from one estimate of spread
    blends: frozenset[str] = frozenset()


class Inputs:
    """With `noise`, inputs are also drawn about their values, for the Monte Carlo evaluation of data."""

    def __init__(self, graph: Graph, noise: Noiseless | None = None) -> None:
        self.graph, self._noise = graph, noise or Noiseless()
        self.by_name: dict[str, Input] = {}
        self.by_node: dict[Node, Input] = {}

    def add(
        self,
        name: str,
        source: str,
        value: Number,
        u: Number,
        like: Quantity | None = None,
        family: str = "",
        blends: Iterable[str] = (),
    ) -> Number:
        """The input of this name, source and value, made on first use. An exact value is no input."""
        wanted, namesakes = name, 1
        while made := self.by_name.get(name):
            if made.source == source and made.node.value == value_of(value):
                return made.node
            namesakes += 1
            name = f"{wanted} ({namesakes})"
        if not u:
            return value
        u = hold(u)
        node = self.graph.mark(value + self._noise.error(name, u, like, family))
        made = Input(name, source, node, u, like.dof if like else math.inf, family or name, frozenset(blends))
        self.by_name[name] = self.by_node[node] = made
        return node

    def stated(self, name: str, quantity: Quantity) -> Number:
        key = name.rpartition(".")[2].partition(" ")[0]
        return self.add(name, _SOURCES.get(key, "detector"), quantity.value, quantity.u, quantity)
