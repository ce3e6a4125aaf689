"""Random numbers: one SFC64 generator for each lane, side by side, into a Box–Muller transform.

SFC64 is Chris Doty-Humphrey's; each lane equals `numpy.random.SFC64` bit for bit. The logarithm, sine and
cosine are polynomials, good to 1e-10, because calls to the C library would not vectorise. Normal draws reach
8.5 standard deviations.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.polynomial import Chebyshev, Polynomial
from numpy.typing import NDArray

from simulators.engine.compiled import part
from simulators.tape.program import LANES

STATE_WORDS = 4 * LANES
_U = np.uint64
_ONE = _U(0x3FF0000000000000)
_MANTISSA = _U(0x000FFFFFFFFFFFFF)
_ROOT_HALF = _U(0x3FE6A09E667F3BCD)
_TWO_TO_52 = _U(0x4330000000000000)
_GOLDEN = _U(0x9E3779B97F4A7C15)


def _economised(taylor: list[float], reach: float, terms: int) -> tuple[float, ...]:
    """Fewer terms that do as well from 0 to `reach`, by way of Chebyshev polynomials. The highest comes first."""
    short = Polynomial(taylor).convert([0, reach], Chebyshev).truncate(terms).convert(kind=Polynomial)
    return tuple(short.coef[::-1].tolist())


# In powers of x²: −4 atanh(x)/x, sin(πx)/x and cos(πx).
_ATANH = _economised([-4 / (2 * k + 1) for k in range(12)], (3 - math.sqrt(8)) ** 2, 5)
_SINE = _economised([(-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(12)], 0.25, 6)
_COSINE = _economised([(-1) ** k * math.pi ** (2 * k) / math.factorial(2 * k) for k in range(12)], 0.25, 7)


def _reinterpret(source: Any, target: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(target))

    return intrinsic(lambda _, value: (target(source), emit))


as_float = _reinterpret(types.uint64, types.float64)
as_bits = _reinterpret(types.float64, types.uint64)


def key_for(seed: int) -> NDArray[np.uint64]:
    return np.random.SeedSequence(seed).generate_state(3, np.uint64).astype(np.uint64)


@part
def _mix(x: Any) -> Any:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    x = (x ^ (x >> _U(30))) * _U(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> _U(27))) * _U(0x94D049BB133111EB)
    return x ^ (x >> _U(31))


@part
def next_word(state: NDArray[np.uint64], lane: int) -> Any:
    a, b, c = state[lane], state[LANES + lane], state[2 * LANES + lane]
    word = a + b + state[3 * LANES + lane]
    state[lane] = b ^ (b >> _U(11))
    state[LANES + lane] = c + (c << _U(3))
    state[2 * LANES + lane] = ((c << _U(24)) | (c >> _U(40))) + word
    state[3 * LANES + lane] += _U(1)
    return word


@part
def start(state: NDArray[np.uint64], key: NDArray[np.uint64], stream: int) -> None:
    """Seeds every lane from the key, the stream's number and its own, and from nothing else."""
    for word in range(3):
        for lane in range(LANES):
            state[word * LANES + lane] = _mix(key[word] + _U(stream * LANES + lane) * _GOLDEN)
    for lane in range(LANES):
        state[3 * LANES + lane] = 1
    for _ in range(12):
        for lane in range(LANES):
            next_word(state, lane)


@part
def _series(x: float, coefficients: Any) -> Any:
    value = coefficients[0]
    for k in range(1, len(coefficients)):
        value = value * x + coefficients[k]
    return value


@part
def _one_to_two(word: Any) -> Any:
    return as_float(_ONE | (word >> _U(12)))


@part
def _minus_two_log(x: float) -> Any:
    """x = 2^e · m with m between √½ and √2, and ln m = 2 atanh((m − 1)/(m + 1))."""
    shifted = as_bits(x) + (_ONE - _ROOT_HALF)
    e = as_float(_TWO_TO_52 | (shifted >> _U(52))) - (2.0**52 + 1023.0)
    m = as_float((shifted & _MANTISSA) + _ROOT_HALF)
    s = (m - 1.0) / (m + 1.0)
    return e * (-2.0 * math.log(2.0)) + s * _series(s * s, _ATANH)


@part
def draw(state: NDArray[np.uint64], memory: NDArray[np.float64], normals: int, uniforms: int) -> None:
    """Fills the first registers: `normals` (an even number), then `uniforms`, all of variance 1."""
    for pair in range(normals // 2):
        rows = memory[2 * pair * LANES :]
        for lane in range(LANES):
            radius = math.sqrt(_minus_two_log(2.0 - _one_to_two(next_word(state, lane))))
            word = next_word(state, lane)
            angle = _one_to_two(word) - 1.5
            # The angle, in units of π, covers half the circle; the word's lowest bit chooses the half.
            radius = as_float(as_bits(radius) ^ (word << _U(63)))
            rows[lane] = radius * _series(angle * angle, _COSINE)
            rows[LANES + lane] = radius * angle * _series(angle * angle, _SINE)
    for row in range(normals, normals + uniforms):
        rows = memory[row * LANES :]
        for lane in range(LANES):
            rows[lane] = math.sqrt(12.0) * (_one_to_two(next_word(state, lane)) - 1.5)
