"""The compiled entry points, each behind a Python function that lays out its memory."""

from __future__ import annotations

import hashlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulators.engine import generator, tally
from simulators.engine.compiled import kernel
from simulators.engine.generator import draw, start
from simulators.engine.interpreter import run_block
from simulators.engine.tally import SIGNALS, count_block
from simulators.tape import ops
from simulators.tape.program import LANES, VECTOR, Program, aligned

STREAM = 32 * LANES
"""Trials that share one seeding. Trial t always belongs to stream t // STREAM, whoever runs it."""

Floats = NDArray[np.float64]


def _compile(sources: str) -> tuple[Any, Any, Any]:
    """numba's cache misses an edit to another file, but not a change in a closure: hence `sources`."""

    def evaluate(code: Any, memory: Any, places: Any, inputs: Any, outputs: Any) -> int:
        for first in range(0, outputs.shape[1], LANES):
            lanes = min(LANES, outputs.shape[1] - first)
            for row in range(inputs.shape[0]):
                for lane in range(LANES):
                    memory[row * LANES + lane] = inputs[row, first + min(lane, lanes - 1)]
            run_block(code, memory)
            for row in range(outputs.shape[0]):
                for lane in range(lanes):
                    outputs[row, first + lane] = memory[places[row] + lane]
        return len(sources)

    def sample(code: Any, memory: Any, places: Any, random: Any, first: int, outputs: Any) -> int:
        state, key, normals, uniforms = random
        for done in range(0, outputs.shape[1], LANES):
            if done % STREAM == 0:
                start(state, key, (first + done) // STREAM)
            draw(state, memory, normals, uniforms)
            run_block(code, memory)
            for row in range(outputs.shape[0]):
                for lane in range(min(LANES, outputs.shape[1] - done)):
                    outputs[row, done + lane] = memory[places[row] + lane]
        return len(sources)

    def count(code: Any, memory: Any, places: Any, random: Any, first: int, trials: int, kept: Any) -> int:
        state, key, normals, uniforms = random
        frames, sums, histograms = kept
        for done in range(0, trials, LANES):
            if done % STREAM == 0:
                start(state, key, (first + done) // STREAM)
            draw(state, memory, normals, uniforms)
            run_block(code, memory)
            lanes = min(LANES, trials - done)
            for k in range(frames.shape[0]):
                centre, scale = frames[k, 0], frames[k, 1]
                count_block(memory, places[SIGNALS * k :], centre, scale, lanes, sums[k], histograms[k])
        return len(sources)

    return kernel(evaluate), kernel(sample), kernel(count)


def _sources() -> str:
    files = [*sorted(Path(__file__).parent.glob("*.py")), Path(ops.__file__)]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files) + bytes([LANES - 1])).hexdigest()


_evaluate, _sample, _count = _compile(_sources())


def _random(program: Program, uniforms: int, seed: int) -> tuple[Any, ...]:
    normals = program.inputs - uniforms
    if normals % 2:
        raise ValueError("normal draws come in pairs")
    return aligned(generator.STATE_WORDS).view(np.uint64), generator.key_for(seed), normals, uniforms


def evaluate(program: Program, inputs: Floats, memory: Floats | None = None) -> Floats:
    """The outputs for each column of `inputs`. A caller with many calls to make passes `program.memory()`."""
    if inputs.ndim != 2 or len(inputs) != program.inputs:
        raise ValueError(f"the program takes {program.inputs} rows of inputs, not an array of {inputs.shape}")
    outputs = np.empty((len(program.outputs), inputs.shape[1]))
    memory = program.memory() if memory is None else memory
    _evaluate(program.code, memory, program.outputs, np.ascontiguousarray(inputs, np.float64), outputs)
    return outputs


def sample(program: Program, uniforms: int, seed: int, first: int, trials: int) -> Floats:
    """The outputs of each trial from `first`, a multiple of STREAM. The last `uniforms` inputs are uniform."""
    outputs = np.empty((len(program.outputs), trials))
    _sample(program.code, program.memory(), program.outputs, _random(program, uniforms, seed), first, outputs)
    return outputs


def count(
    program: Program, uniforms: int, seed: int, first: int, trials: int, frames: Floats
) -> tuple[Floats, NDArray[np.int64]]:
    """The sums and histogram of each result over the same trials. `frames` holds each centre and scale."""
    sums = aligned(len(frames) * tally.SUMS * VECTOR).reshape(len(frames), tally.SUMS * VECTOR)
    histograms = np.zeros((len(frames), tally.BINS), np.int64)
    random = _random(program, uniforms, seed)
    _count(program.code, program.memory(), program.outputs, random, first, trials, (frames, sums, histograms))
    parts = sums.reshape(len(frames), tally.SUMS, VECTOR)
    merged = parts.sum(axis=2)
    merged[:, tally.LARGEST] = parts[:, tally.LARGEST].max(axis=1)
    return merged, histograms[:, :-1]
