"""Random numbers: one SFC64 generator for each lane, side by side, into a Box–Muller transform.

SFC64 is Chris Doty-Humphrey's; each lane equals `numpy.random.SFC64` bit for bit. One word gives a pair of normal
draws: 40 of its bits set their radius, which so reaches 7.5 standard deviations, and 24 their angle. The transform
works in single precision, with polynomials, because calls to the C library would not vectorise. That moves a draw
by about 1e-7 of a standard deviation. The model that the draws enter is in double precision.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.polynomial import Chebyshev, Polynomial
from numpy.typing import NDArray

from simulators.engine.vectors import DOUBLE, HALF_WORD, SINGLE, WORD, Lanes, data_of
from simulators.tape.compiled import part
from simulators.tape.program import LANES

STATE_WORDS = 4 * LANES
_WIDE = 16  # lanes at a time: a vector of single precision with AVX-512, and two side by side with AVX2
_U = np.uint64
_GOLDEN = _U(0x9E3779B97F4A7C15)
_ONE, _ROOT_HALF, _MANTISSA = 0x3F800000, 0x3F3504F3, 0x007FFFFF  # in single precision


def _economised(taylor: list[float], reach: float, terms: int) -> list[float]:
    """Fewer terms that do as well from 0 to `reach`, by way of Chebyshev polynomials. The highest comes first."""
    short = Polynomial(taylor).convert([0, reach], Chebyshev).truncate(terms).convert(kind=Polynomial)
    return list(short.coef[::-1].tolist())


def key_for(seed: int) -> NDArray[np.uint64]:
    return np.random.SeedSequence(seed).generate_state(3, np.uint64).astype(np.uint64)


def _next_words(builder: Any, state: Any) -> Lanes:
    places = [builder.gep(state, [WORD(k * LANES)]) for k in range(4)]
    a, b, c, counter = (Lanes.load(builder, place, _WIDE) for place in places)
    word = a + b + counter
    for new, place in zip((b ^ b >> 11, c + (c << 3), (c << 24 | c >> 40) + word, counter + 1), places, strict=True):
        new.store(place)
    return word


def _minus_two_log(x: Lanes) -> Lanes:
    """x = 2^e · m with m between √½ and √2, and ln m = 2 atanh((m − 1)/(m + 1))."""
    atanh = _economised([-4 / (2 * k + 1) for k in range(12)], (3 - math.sqrt(8)) ** 2, 3)
    shifted = x.to("bitcast", HALF_WORD) + (_ONE - _ROOT_HALF)
    e = ((shifted >> 23) - 127).to("sitofp", SINGLE)
    m = ((shifted & _MANTISSA) + _ROOT_HALF).to("bitcast", SINGLE)
    s = (m - 1.0) / (m + 1.0)
    return e.mul_add(-2 * math.log(2), s * (s * s).series(atanh))


def _split(builder: Any, state: Any, row: Any, other: Any) -> None:
    """From the highest down, a word's bits are 31 of the radius, the half of the circle, 23 of the angle, and 9 more
    of the radius. The first row gets the fraction for the radius, and the second the other 24 bits."""
    word = _next_words(builder, state)
    high, low = (word >> 32).to("trunc", HALF_WORD), word.to("trunc", HALF_WORD)
    fine = (low & 511).to("sitofp", SINGLE).mul_add(2.0**-40, 2.0**-41)
    (high >> 1).to("sitofp", SINGLE).mul_add(2.0**-31, fine).store(row)
    (high << 31 | low >> 9).store(other)


def _radius(builder: Any, state: Any, row: Any, other: Any) -> None:
    _minus_two_log(_halves(builder, row, SINGLE)).call("sqrt").store(row)


def _turn(builder: Any, state: Any, row: Any, other: Any) -> None:
    """The angle, in units of π, covers half the circle. The highest bit chooses the half."""
    # In powers of x²: sin(πx)/x and cos(πx).
    sine = _economised([(-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(12)], 0.25, 5)
    cosine = _economised([(-1) ** k * math.pi ** (2 * k) / math.factorial(2 * k) for k in range(12)], 0.25, 5)
    bits = _halves(builder, other, HALF_WORD)
    radius = (_halves(builder, row, HALF_WORD) ^ bits & 1 << 31).to("bitcast", SINGLE)
    angle = (bits & _MANTISSA | _ONE).to("bitcast", SINGLE) - 1.5
    square = angle * angle
    (radius * square.series(cosine)).to("fpext", DOUBLE).store(row)
    (radius * angle * square.series(sine)).to("fpext", DOUBLE).store(other)


def _uniform(builder: Any, state: Any, row: Any, other: Any) -> None:
    one_to_two = (_next_words(builder, state) >> 12 | 0x3FF0000000000000).to("bitcast", DOUBLE)
    ((one_to_two - 1.5) * math.sqrt(12.0)).store(row)


def _skip(builder: Any, state: Any, row: Any, other: Any) -> None:
    _next_words(builder, state)


def _halves(builder: Any, row: Any, element: Any) -> Lanes:
    """What an earlier stage has left in the first half of these lanes' doubles."""
    return Lanes.load(builder, builder.bitcast(row, element.as_pointer()), _WIDE)


def _stage(work: Callable[[Any, Any, Any, Any], None]) -> Any:
    """A numba function that does `work` on the lanes from `lane`, in a register and the one after it."""

    def typed(_: Any, state: Any, memory: Any, register: Any, lane: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
            words = builder.gep(data_of(context, builder, state, args[0]), [args[3]])
            place = builder.add(builder.mul(args[2], WORD(LANES)), args[3])
            row = builder.gep(data_of(context, builder, memory, args[1]), [place])
            work(builder, words, row, builder.gep(row, [WORD(LANES)]))

        return types.void(state, memory, types.int64, types.int64), emit

    return intrinsic(typed)


# Each stage is a loop of its own. In one loop, their chain of operations is too long for the processor to overlap.
_splitting, _stretching, _turning, _spreading, _skipping = map(_stage, (_split, _radius, _turn, _uniform, _skip))


@part
def _mix(x: Any) -> Any:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    x = (x ^ (x >> _U(30))) * _U(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> _U(27))) * _U(0x94D049BB133111EB)
    return x ^ (x >> _U(31))


@part
def start(state: NDArray[np.uint64], key: NDArray[np.uint64], stream: int) -> None:
    """Seeds every lane from the key, the stream's number and its own, and from nothing else."""
    for word in range(3):
        for lane in range(LANES):
            state[word * LANES + lane] = _mix(key[word] + _U(stream * LANES + lane) * _GOLDEN)
    for lane in range(LANES):
        state[3 * LANES + lane] = 1
    for _ in range(12):
        for lane in range(0, LANES, _WIDE):
            _skipping(state, state, 0, lane)


@part
def draw(state: NDArray[np.uint64], memory: NDArray[np.float64], normals: int, uniforms: int) -> None:
    """Fills the first registers: `normals` (an even number), then `uniforms`, all of variance 1."""
    for register in range(0, normals, 2):
        for lane in range(0, LANES, _WIDE):
            _splitting(state, memory, register, lane)
        for lane in range(0, LANES, _WIDE):
            _stretching(state, memory, register, lane)
        for lane in range(0, LANES, _WIDE):
            _turning(state, memory, register, lane)
    for register in range(normals, normals + uniforms):
        for lane in range(0, LANES, _WIDE):
            _spreading(state, memory, register, lane)
