"""Choosing the kernel's instructions for a graph. Each one reads and writes memory, so fewer is faster."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any, TypeAlias

from simulators.tape import ops
from simulators.tape.graph import Node, reachable

Operation: TypeAlias = tuple[int, tuple[Any, ...]]


def is_register(operand: Any) -> bool:
    """A node, or the inverse of one. Any other operand is a constant."""
    return isinstance(operand, Node | tuple)


def instructions(results: Sequence[Node]) -> dict[Any, Operation]:
    """By result and in order, with products fused into sums and shared divisors inverted once."""
    nodes = reachable(results, lambda _: False)
    uses = Counter(arg for node in nodes for arg in node.args)
    divisors = Counter(node.args[1] for node in nodes if node.op == ops.DIV)
    listed: dict[Any, Operation] = {}
    for node in nodes:
        op, args = node.op, node.args
        if op == ops.DIV and divisors[args[1]] > 1:
            inverse = ("inverse", args[1])
            listed.setdefault(inverse, (ops.DIV, (1.0, args[1])))
            listed[node] = (ops.MUL, (inverse, args[0]))
        elif op != ops.LEAF:
            for side in (1, 0) if op in (ops.ADD, ops.SUB) else ():
                product = args[side]
                if uses[product] == 1 and product in listed and listed[product][0] == ops.MUL:
                    op = ops.MUL_ADD if op == ops.ADD else ops.SUB_MUL if side else ops.MUL_SUB
                    args = (*listed.pop(product)[1], args[1 - side])
                    break
            listed[node] = (op, args)
    for result, operation in list(listed.items()):
        op, args = _with_constants(*operation)
        if op == ops.AFFINE and uses[args[0]] == 1 and listed.get(args[0], (None,))[0] == ops.AFFINE:
            x, factor, offset = listed.pop(args[0])[1]
            args = (x, factor * args[1], offset * args[1] + args[2])
        listed[result] = op, args
    return listed


def _with_constants(op: int, args: tuple[Any, ...]) -> Operation:
    """The same operation as AFFINE or SCALED_ADD, where it is one. A graph puts a constant factor or term last."""
    if op == ops.SUB and not is_register(args[0]):
        return ops.AFFINE, (args[1], -1.0, args[0])
    if op not in (ops.ADD, ops.MUL, ops.MUL_ADD, ops.SUB_MUL) or is_register(args[1]):
        return op, args
    if op in (ops.ADD, ops.MUL):
        return ops.AFFINE, (args[0], 1.0, args[1]) if op == ops.ADD else (*args, 0.0)
    x, factor, term = args
    return ops.SCALED_ADD if is_register(term) else ops.AFFINE, (x, factor if op == ops.MUL_ADD else -factor, term)
