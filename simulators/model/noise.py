"""Where chance enters. The same model runs without noise, or with a named draw for each source of it."""

from __future__ import annotations

from simulators.model.campaign import Quantity
from simulators.tape.graph import (
    Graph,
    Node,
    Number,
    divide,
    hold,
    nearest,
    poisson,
    select,
    sqrt,
    sum_of_squares,
)

_AS_GOOD_AS_NORMAL = 200


class Noiseless:
    """No noise: every value is exactly what it is stated to be."""

    def error(self, name: str, u: Number, like: Quantity | None = None, family: str = "") -> Number:
        """An error of standard uncertainty `u`, normal unless it is distributed `like` a quantity.

        Errors of one `family` share the estimate of their spread, and so form a multivariate t.
        """
        return 0.0

    def counts(self, name: str, mean: Number) -> Number:
        return mean

    def rounded(self, x: Number, step: float) -> Number:
        return x

    def stated(self, name: str, quantity: Quantity) -> Number:
        return quantity.value + self.error(name, quantity.u, quantity)


class Draws(Noiseless):
    """Each source of noise is a leaf of the graph, of variance 1. One name is one draw."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.normals: dict[str, Node] = {}
        self.uniforms: dict[str, Node] = {}

    def _leaf(self, leaves: dict[str, Node], name: str) -> Node:
        if name not in leaves:
            leaves[name] = self.graph.leaf()
        return leaves[name]

    def error(self, name: str, u: Number, like: Quantity | None = None, family: str = "") -> Number:
        if not u:
            return 0.0
        if like and like.shape == "rectangular":
            return u * self._leaf(self.uniforms, name)
        error = u * self._leaf(self.normals, name)
        if like and like.dof <= _AS_GOOD_AS_NORMAL:
            dof = max(1, int(like.dof))
            chi2 = sum_of_squares(self._leaf(self.normals, f"{family or name} spread {k}") for k in range(dof))
            error = error * hold(select(chi2, sqrt(divide(dof, chi2)), 1.0))
        return error

    def counts(self, name: str, mean: Number) -> Number:
        return poisson(mean, self._leaf(self.normals, name))

    def rounded(self, x: Number, step: float) -> Number:
        if not step:
            return x
        return step * (nearest(x / step) if isinstance(x, Node) else round(x / step))  # type: ignore[arg-type]
