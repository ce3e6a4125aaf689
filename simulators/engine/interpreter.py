"""Runs a program on one block of trials: one instruction at a time, every trial at once."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulators.engine import vectors as v
from simulators.engine.compiled import part
from simulators.engine.vectors import load, store
from simulators.tape import ops
from simulators.tape.program import LANES, VECTOR

_STEPS = LANES // VECTOR
_FEW_COUNTS = 100.0
_EXPM1 = tuple(1 / math.factorial(k) for k in range(8, 0, -1))


@part
def _exp(x: Any) -> Any:
    """exp(x/256) − 1 by its series, then squared eight times. Good to 1e-13 for |x| < 5."""
    x = v.mul(x, 1 / 256)
    e = v.mul(x, _EXPM1[0])
    for k in range(1, len(_EXPM1)):
        e = v.mul(v.add(e, _EXPM1[k]), x)
    for _ in range(8):
        e = v.mul(e, v.add(e, 2.0))
    return v.add(e, 1.0)


@part
def _many_counts(mean: Any, z: Any) -> Any:
    """The Poisson quantile by its normal asymptotic expansion (Giles, ACM TOMS 42, 2016, Q_N2)."""
    root, square = v.sqrt(mean), v.mul(z, z)
    second = v.mul_add(square, 1 / 6, 1 / 3)
    third = v.div(v.mul(z, v.mul_add(square, -1 / 72, -1 / 36)), root)
    return v.floor(v.add(v.mul_add(root, z, mean), v.add(second, third)))


@part
def _few_counts(mean: float, z: float) -> float:
    """The Poisson quantile by summing the probabilities."""
    term = math.exp(-max(mean, 0.0))
    left = 0.5 * math.erfc(-z / math.sqrt(2.0)) - term
    count = 0.0
    while left > 0.0 and (count < mean or term > 1e-18):
        count += 1.0
        term *= mean / count
        left -= term
    return count


@part
def _poisson(memory: NDArray[np.float64], out: int, means: int, stride: int, draws: int) -> None:
    for step in range(_STEPS):
        mean, z, to = means + step * stride, draws + step * VECTOR, out + step * VECTOR
        few = False
        for lane in range(VECTOR):
            few |= not memory[np.uint64(mean + lane)] > _FEW_COUNTS
        many = _many_counts(load(memory, mean), load(memory, z))
        if few:
            # The result may share a register with an operand, so the means are read before it is written.
            large = v.sub(load(memory, mean), _FEW_COUNTS)
            for lane in range(VECTOR):
                if not memory[mean + lane] > _FEW_COUNTS:
                    memory[to + lane] = _few_counts(memory[mean + lane], memory[z + lane])
            many = v.where_positive(large, many, load(memory, to))
        store(memory, to, many)


@part
def run_block(code: NDArray[np.int32], m: NDArray[np.float64]) -> None:
    for row in range(code.shape[0]):
        op, out = code[row, 0], code[row, 1]
        a, da, b, db, c, dc = (
            code[row, 2],
            code[row, 3],
            code[row, 4],
            code[row, 5],
            code[row, 6],
            code[row, 7],
        )
        if op == ops.AFFINE:
            factor, offset = load(m, b), load(m, c)
            for i in range(_STEPS):
                store(m, out + i * VECTOR, v.mul_add(load(m, a + i * VECTOR), factor, offset))
        elif op == ops.SCALED_ADD:
            factor = load(m, b)
            for i in range(_STEPS):
                store(m, out + i * VECTOR, v.mul_add(load(m, a + i * VECTOR), factor, load(m, c + i * VECTOR)))
        elif op == ops.MUL_ADD:
            for i in range(_STEPS):
                store(
                    m,
                    out + i * VECTOR,
                    v.mul_add(load(m, a + i * da), load(m, b + i * db), load(m, c + i * dc)),
                )
        elif op == ops.MUL:
            for i in range(_STEPS):
                store(m, out + i * VECTOR, v.mul(load(m, a + i * VECTOR), load(m, b + i * VECTOR)))
        elif op == ops.ADD:
            for i in range(_STEPS):
                store(m, out + i * VECTOR, v.add(load(m, a + i * da), load(m, b + i * db)))
        elif op == ops.SUB:
            for i in range(_STEPS):
                store(m, out + i * VECTOR, v.sub(load(m, a + i * da), load(m, b + i * db)))
        elif op == ops.DIV:
            for i in range(_STEPS):
                store(m, out + i * VECTOR, v.div(load(m, a + i * da), load(m, b + i * db)))
        elif op == ops.SUB_MUL:
            for i in range(_STEPS):
                minus = v.neg(load(m, a + i * da))
                store(m, out + i * VECTOR, v.mul_add(minus, load(m, b + i * db), load(m, c + i * dc)))
        elif op == ops.MUL_SUB:
            for i in range(_STEPS):
                minus = v.neg(load(m, c + i * dc))
                store(m, out + i * VECTOR, v.mul_add(load(m, a + i * da), load(m, b + i * db), minus))
        elif op == ops.SQRT:
            for i in range(_STEPS):
                store(m, out + i * VECTOR, v.sqrt(load(m, a + i * da)))
        elif op == ops.EXP:
            for i in range(_STEPS):
                store(m, out + i * VECTOR, _exp(load(m, a + i * da)))
        elif op == ops.MAX:
            for i in range(_STEPS):
                store(m, out + i * VECTOR, v.larger(load(m, a + i * da), load(m, b + i * db)))
        elif op == ops.SELECT:
            for i in range(_STEPS):
                chosen = v.where_positive(load(m, a + i * da), load(m, b + i * db), load(m, c + i * dc))
                store(m, out + i * VECTOR, chosen)
        elif op == ops.ROUND:
            for i in range(_STEPS):
                store(m, out + i * VECTOR, v.floor(v.add(load(m, a + i * da), 0.5)))
        elif op == ops.POISSON:
            _poisson(m, out, a, da, b)
        else:
            for i in range(_STEPS):
                store(m, out + i * VECTOR, load(m, a + i * da))
