"""The blocks of any command's report."""

from __future__ import annotations

from collections.abc import Iterator

from blendplan.presentation import checks, plans, results
from blendplan.presentation.blocks import Block, Document, Facts, Table


def _example(document: Document) -> Iterator[Block]:
    if not document["files"]:
        rows = [[e["name"], e["method"], e["title"] + " (with data)" * bool(e["data"])] for e in document["examples"]]
        yield Table("`blendplan example NAME` writes one to start from", ["name", "method", "about"], rows, (0, 1, 2))
        return
    campaign, *others = document["files"]
    lines = [("Wrote", ", ".join(document["files"])), ("Next", f"blendplan plan {campaign}")]
    yield Facts(lines + [("", f"blendplan evaluate {campaign} {data}") for data in others if data.endswith(".csv")][:1])


def _methods(document: Document) -> Iterator[Block]:
    for method in document["methods"]:
        yield Facts([("Method", method["name"])], answer=True)
        yield Facts([("Needs", method["needs"]), ("Cancels", method["cancels"]), ("Example", method["example"])])


_BY_COMMAND = {
    "example": _example,
    "methods": _methods,
    "plan": plans.plan,
    "compare": plans.compare,
    "simulate": results.simulate,
    "evaluate": results.evaluate,
    "stress": checks.stress,
    "synth": checks.synth,
    "score": checks.score,
}


def blocks(document: Document) -> list[Block]:
    return [
        block for block in _BY_COMMAND[document["command"]](document) if not isinstance(block, Facts) or block.lines
    ]
