"""What `simulate` and `evaluate` say."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from blendplan.presentation import wording
from blendplan.presentation.blocks import Block, Document, Facts, Table
from blendplan.presentation.rounding import beside, digits, measured, two
from blendplan.presentation.wording import Line

_SHOWN_INPUTS = 6


def simulate(document: Document) -> Iterator[Block]:
    results = document["results"]
    yield wording.answers("Expect", results)
    yield Facts([*wording.monte_carlo(results), *wording.largest(results)])
    yield from wording.derived(results)
    yield wording.blends("Blends", document["blends"])
    yield from _budgets(results)
    yield from wording.closing(document)


def evaluate(document: Document) -> Iterator[Block]:
    results = document["results"]
    yield wording.answers(f"Mean of {len(document['runs'])}" if document["runs"] else "Result", results)
    yield Facts([*_expanded(results), *wording.monte_carlo(results), *_fit(document), *wording.largest(results)])
    yield from wording.derived(results)
    for name in (result["name"] for result in wording.main(results) if document["runs"]):
        rows = [
            [
                run["name"],
                beside(r["value"], r["u"]),
                two(r["u"]),
                beside(r["d"], r["k"] * r["u_d"]),
                two(r["k"] * r["u_d"]),
                f"{r['k']:.2f}",
                _agrees(r),
            ]
            for run in document["runs"]
            for r in run["results"]
            if r["name"] == name
        ]
        yield Table(
            f"Runs of {name}, and their difference d from the mean",
            ["run", "value", "u", "d", "U(d)", "k", ""],
            rows,
            (0, 6),
        )
    yield from _budgets(results)
    yield from wording.closing(document)


def _budgets(results: list[Document]) -> Iterator[Block]:
    listed = [result for result in wording.main(results) if result["budget"]]
    for result in listed[:2]:
        table = wording.budget(result, _SHOWN_INPUTS)
        rest = " (the other results' are in the report)" * (len(listed) > 2 and result is listed[1])
        yield replace(table, caption=table.caption + rest)


def _agrees(equivalence: Document) -> str:
    return "agrees" if equivalence["agrees"] else "DIFFERS"


def _expanded(results: list[Document]) -> Iterator[Line]:
    listed = wording.main(results)
    for k, result in enumerate(listed):
        dof = (
            f", {digits(result['dof'], 2)} effective degrees of freedom"
            if result["dof"] and result["dof"] < 1000
            else ""
        )
        interval = measured(result["value"], result["k"] * result["u"], result["unit"])
        yield "95 %" * (not k), f"{result['name']}: " * (len(listed) > 1) + f"{interval} (k = {result['k']:.2f}{dof})"
    for result in listed:
        if certified := result.get("certified"):
            difference = measured(certified["d"], certified["k"] * certified["u_d"], result["unit"])
            value = beside(certified["value"], certified["u"])
            lies = f"it lies {difference} (k = {certified['k']:.2f}) from {value}"
            yield "Certified", f"{result['name']} {_agrees(certified)}: {lies}"


def _fit(document: Document) -> Iterator[Line]:
    fit = document["fit"]
    parts = [f"{name} = {digits(value, 6)}" for name, value in fit.items() if name not in ("dof", "chi2", "p")]
    parts = parts if len(parts) <= 9 else [*parts[:7], "…"]
    if "chi2" in fit:
        parts.append(f"χ² = {digits(fit['chi2'])} on {fit['dof']} degree{'s' * (fit['dof'] > 1)} of freedom")
    if parts and not document["runs"]:
        yield "Fit", ", ".join(parts)
    levels: dict[str, list[str]] = {}
    for test in (test for test in document["scatter"] if test["enlarged"]):
        levels.setdefault(test["level"], []).append(test["of"])
    for k, (level, subjects) in enumerate(levels.items()):
        listed = list(dict.fromkeys(subjects))
        named = ", ".join(listed[:4]) + f" and {len(listed) - 4} more" * (len(listed) > 4)
        what = named if level == "blends" else f"the {level} of {named}"
        yield "Scatter" * (not k), f"u follows the scatter of {what}, which is more than stated"
