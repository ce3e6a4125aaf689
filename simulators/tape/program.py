"""Lowering: from a graph to the instructions and registers that the block kernel runs."""

from __future__ import annotations

import operator
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulators.tape import graph as g
from simulators.tape import ops
from simulators.tape.graph import Graph, Node, Number, reachable
from simulators.tape.instructions import Operation, instructions, is_register

LANES = 128
"""Trials in a block. A register is one quantity for a block: 1 kB, so that dozens fit the fastest cache."""

VECTOR = 8
"""Trials in one machine operation. A constant is stored once at this width and read with a stride of 0."""

_REPLAY: dict[int, Callable[..., Number]] = {
    ops.ADD: operator.add,
    ops.SUB: operator.sub,
    ops.MUL: operator.mul,
    ops.DIV: g.divide,
    ops.SQRT: g.sqrt,
    ops.EXP: g.exp,
    ops.MAX: g.maximum,
    ops.SELECT: g.select,
    ops.ROUND: lambda x: g.nearest(x) if isinstance(x, Node) else x,
    ops.POISSON: lambda mean, z: g.poisson(mean, z) if isinstance(z, Node) else mean,
    ops.MARK: lambda x: x,
    ops.HOLD: lambda x: x,
}


@dataclass(frozen=True)
class Program:
    """Arrays only, so that one compiled kernel serves every campaign and a program can travel.

    Memory is `registers` registers, of which the first `inputs` are filled before a block runs, and then
    the constants. A row of `code` is an operation, where its result goes, and a place and a stride for
    each of three operands.
    """

    code: NDArray[np.int32]
    constants: NDArray[np.float64]
    outputs: NDArray[np.int64]  # where each output begins in memory
    inputs: int
    registers: int

    def memory(self) -> NDArray[np.float64]:
        start = self.registers * LANES
        memory = aligned(start + len(self.constants) * VECTOR)
        memory[start:] = np.repeat(self.constants, VECTOR)
        return memory


def aligned(size: int) -> NDArray[np.float64]:
    """Zeros that begin on a cache line, so that no vector straddles two."""
    spare = np.zeros(size + VECTOR)
    skip = -(spare.ctypes.data // spare.itemsize) % VECTOR
    return spare[skip : skip + size]


def lower(outputs: Sequence[Number], inputs: Sequence[Node], frozen: Container[Node] = ()) -> Program:
    """The program for `outputs`. Nodes in `frozen`, and leaves that are no input, keep their nominal value."""
    graph = Graph()
    leaves = [graph.leaf(node.value) for node in inputs]
    simplified: dict[Number, Number] = dict(zip(inputs, leaves, strict=True))
    for node in reachable(outputs, lambda n: n in frozen):
        if node.op == ops.LEAF or node in frozen:
            simplified.setdefault(node, node.value)
        else:
            simplified[node] = _REPLAY[node.op](*[simplified.get(arg, arg) for arg in node.args])
    # Each output gets a register of its own, also where it is a constant or an input.
    results = [Node(graph, ops.COPY, (simplified.get(x, x),), 0.0) for x in outputs]
    return _allocate(instructions(results), leaves, results)


def _allocate(listed: dict[Any, Operation], leaves: Sequence[Node], results: Sequence[Node]) -> Program:
    """Registers are reused last freed first, which keeps the working set small."""
    last_use = {arg: step for step, (_, args) in enumerate(listed.values()) for arg in args}
    register: dict[Any, int] = {leaf: index for index, leaf in enumerate(leaves)}
    registers = len(leaves)
    constants: dict[float, int] = {}
    free: list[int] = []
    rows = []
    for step, (result, (op, args)) in enumerate(listed.items()):
        row = [op, 0, 0, 0, 0, 0, 0, 0]
        for position, arg in enumerate(args, 1):
            if is_register(arg):
                row[2 * position : 2 * position + 2] = register[arg] * LANES, VECTOR
                if last_use[arg] == step:
                    last_use[arg] = -1
                    free.append(register[arg])
            else:
                row[2 * position] = ~constants.setdefault(arg, len(constants))
        if not free:
            free.append(registers)
            registers += 1
        register[result] = free.pop()
        row[1] = register[result] * LANES
        rows.append(row)
    code = np.array(rows, dtype=np.int32).reshape(-1, 8)
    code = np.where(code < 0, registers * LANES + ~code * VECTOR, code).astype(np.int32)
    places = np.array([register[result] * LANES for result in results], dtype=np.int64)
    return Program(code, np.array(list(constants), dtype=np.float64), places, len(leaves), registers)
