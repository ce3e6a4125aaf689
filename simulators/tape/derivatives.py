"""Exact first derivatives, by one backward sweep over the graph."""

from __future__ import annotations

from collections.abc import Callable, Container
from typing import cast

from simulators.tape.graph import Node, Number, divide, reachable, select, sqrt, value_of
from simulators.tape.ops import ADD, DIV, EXP, HOLD, MAX, MUL, POISSON, SELECT, SQRT, SUB


def gradient(output: Number, inputs: Container[Node]) -> dict[Node, Number]:
    """The derivatives of `output`, themselves recorded, so that a program can compute them in each trial."""
    return _sweep(output, inputs, lambda x: x)


def sensitivities(output: Number, inputs: Container[Node]) -> dict[Node, float]:
    """The derivatives of `output` at the nominal values."""
    return cast(dict[Node, float], _sweep(output, inputs, value_of))


def _sweep(output: Number, inputs: Container[Node], read: Callable[[Number], Number]) -> dict[Node, Number]:
    nodes = reachable([output], lambda node: node.op == HOLD or node in inputs)
    live: set[Number] = set()
    for node in nodes:
        if node in inputs or (node.op != HOLD and not live.isdisjoint(node.args)):
            live.add(node)
    adjoints: dict[Number, Number] = {output: 1.0}
    found = {}
    for node in reversed(nodes):
        if node not in live:
            continue
        adjoint = adjoints.pop(node)
        if node in inputs:
            found[node] = adjoint
            continue
        for position, arg in enumerate(node.args):
            if arg in live:
                term = _chain(node, position, adjoint, read)
                adjoints[arg] = adjoints[arg] + term if arg in adjoints else term
    return dict(reversed(found.items()))


def _chain(node: Node, position: int, adjoint: Number, read: Callable[[Number], Number]) -> Number:
    """`adjoint` times the derivative of `node` with respect to one of its operands."""
    op, args = node.op, node.args
    if op == MUL:
        return adjoint * read(args[1 - position])
    if op == ADD:
        return adjoint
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
