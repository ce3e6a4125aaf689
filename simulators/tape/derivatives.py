"""Exact first derivatives, by one backward sweep over the graph. They are taken with respect to leaves or marks."""

from __future__ import annotations

from collections.abc import Callable, Container
from operator import attrgetter
from typing import Any, cast

from simulators.tape.graph import Node, Number, divide, select, sqrt, value_of
from simulators.tape.ops import ADD, DIV, EXP, MAX, MUL, POISSON, SELECT, SQRT, SUB


def gradient(output: Number, inputs: Container[Node]) -> dict[Node, Number]:
    """The derivatives of `output`, themselves recorded, so that a program can compute them in each trial."""
    return _sweep(output, inputs, nominal=False)


def sensitivities(output: Number, inputs: Container[Node]) -> dict[Node, float]:
    """The derivatives of `output` at the nominal values."""
    return cast(dict[Node, float], _sweep(output, inputs, nominal=True))


def _feeling(output: Node, inputs: Container[Node]) -> dict[Any, Any]:
    """The nodes that `output` rests on and that feel an input, operands first, each with None for its adjoint."""
    nodes, found = [output], {output}
    for node in nodes:  # as `reachable` does, without a call for each node
        if not node.held and node not in inputs:
            for arg in node.args:
                if arg not in found and isinstance(arg, Node):
                    found.add(arg)
                    nodes.append(arg)
    nodes.sort(key=attrgetter("index"))
    live: dict[Any, Any] = {}
    feels_none = live.keys().isdisjoint
    for node in nodes:
        if node in inputs or not (node.held or feels_none(node.args)):
            live[node] = None
    return live


def _sweep(output: Number, inputs: Container[Node], nominal: bool) -> dict[Node, Number]:
    adjoints = _feeling(output, inputs) if isinstance(output, Node) else {}
    if output not in adjoints:
        return {}
    adjoints[output] = 1.0
    read: Callable[[Number], Number] = value_of if nominal else lambda x: x
    found = []
    while adjoints:
        node, adjoint = adjoints.popitem()
        if node in inputs:
            found.append((node, adjoint))
            continue
        op, args, position = node.op, node.args, 0
        for arg in args:
            if arg in adjoints:
                if op == MUL:
                    other = args[1 - position]
                    term = adjoint * (other.value if nominal and isinstance(other, Node) else other)
                else:
                    term = adjoint if op == ADD else _chain(node, position, adjoint, read)
                before = adjoints[arg]
                adjoints[arg] = term if before is None else before + term
            position += 1  # noqa: SIM113 (quicker than `enumerate`)
    return dict(reversed(found))


def _chain(node: Node, position: int, adjoint: Number, read: Callable[[Number], Number]) -> Number:
    """`adjoint` times the derivative of `node` with respect to one of its operands, but for a sum or a product."""
    op, args = node.op, node.args
    if op == SUB:
        return -adjoint if position else adjoint
    if op == DIV:
        share = divide(adjoint, read(args[1]))
        return -(share * read(node)) if position else share
    if op == SQRT:
        return select(read(node), divide(adjoint * 0.5, read(node)), 0.0)
    if op == EXP:
        return adjoint * read(node)
    if op == MAX:
        second = read(args[1]) - read(args[0])
        return select(second, adjoint, 0.0) if position else select(second, 0.0, adjoint)
    if op == SELECT:
        return select(read(args[0]), adjoint if position == 1 else 0.0, adjoint if position == 2 else 0.0)
    if op == POISSON and position:
        return adjoint * sqrt(read(args[0]))
    return adjoint
