"""A report as HTML: one file that needs no other, or a fragment for a notebook."""

from __future__ import annotations

import base64
from collections.abc import Iterator, Mapping
from functools import cache

import jinja2

from blendplan.presentation import wording
from blendplan.presentation.blocks import Block, Document, Facts, Table
from blendplan.presentation.content import blocks
from blendplan.presentation.rounding import MISSING, column, digits, share, two


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("blendplan.presentation", "templates")
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)


def fragment(document: Document) -> str:
    return _templates().get_template("fragment.html").render(title=wording.title(document), blocks=blocks(document))


def page(document: Document, pictures: Mapping[str, tuple[str, bytes]]) -> str:
    """`pictures` are captions and PNG images."""
    # The closing lines and the short budget have fuller sections of their own further down.
    bare: Document = document | {"assumed": [], "effects_off": []}
    summary = [b for b in blocks(bare) if not (isinstance(b, Table) and b.caption.startswith("Budget of"))]
    sections = {"Budget": [*_budgets(document)], "Details": [*_details(document)], "Basis": [*_basis(document)]}
    return (
        _templates()
        .get_template("report.html")
        .render(
            title=wording.title(document),
            subtitle=f"{document['command']}: {wording.subtitle(document)}",
            summary=summary,
            figures=[(caption, base64.b64encode(image).decode()) for caption, image in pictures.values()],
            sections={name: listed for name, listed in sections.items() if listed},
            campaign=document.get("campaign"),
        )
    )


def _budgets(document: Document) -> Iterator[Block]:
    results = document["methods"][0]["results"] if "methods" in document else document.get("results", [])
    for result in results:
        if result.get("budget") and result["main"]:
            rows = [[source["source"], two(source["u"]), share(source["share"], 1)] for source in result["sources"]]
            unit = f" ({result['unit']})" * bool(result["unit"])
            yield Table(f"{result['name']}, by source", ["source", f"contribution{unit}", "share"], rows)
            yield wording.budget(result)


def _details(document: Document) -> Iterator[Block]:
    command, results = document["command"], document.get("results", [])
    if command == "evaluate":
        for run in document["runs"] or [document]:
            yield wording.blends(f"Blends as recorded{', run ' + run['name'] if 'name' in run else ''}", run["blends"])
        yield from _record(document["data"])
    if command in ("synth", "stress") and "blends" in document:
        yield wording.blends("Blends", document["blends"])
    if command == "plan":
        cells = [(blend, name) for blend in document["blends"] for name in blend["masses"]]
        targets = column([blend["masses"][name] for blend, name in cells])
        rows = [
            [b["name"], name, target, *(digits(end) for end in b["tolerances"][name])]
            for (b, name), target in zip(cells, targets, strict=True)
        ]
        caption = "How far each mass alone may miss, at a cost of under 2 % of the uncertainty"
        yield Table(caption, ["blend", "material", "target (g)", "from", "to"], rows, (0, 1))
        yield from wording.derived(results)
    for entry in document.get("methods", [])[1:]:
        yield wording.blends(f"The blends of {entry['method']}", entry["blends"])
    if command == "stress" and "sweep" not in document:
        yield Table(
            "The faults",
            ["fault", "what it is"],
            [[s["name"], s["description"]] for s in document["scenarios"]],
            (0, 1),
        )
    matrix = document.get("covariance", [])
    if len(matrix) > 1 and all(matrix[k][k] > 0 for k in range(len(matrix))):
        rows = [
            [
                f"{i + 1}. {result['name']}",
                *(f"{matrix[i][j] / (matrix[i][i] * matrix[j][j]) ** 0.5:.2f}" for j in range(len(matrix))),
            ]
            for i, result in enumerate(results)
        ]
        yield Table("Correlation of the results", ["", *(str(k + 1) for k in range(len(matrix)))], rows)


def _record(data: Document) -> Iterator[Block]:
    if data["dilutions"]:
        rows = [[name, *column(masses)] for name, masses in data["dilutions"].items()]
        yield Table("Dilutions", ["material", "stock (g)", "made up to (g)"], rows)
    if readings := data["readings"]:
        texts = [key for key in ("run", "label", "kind", "quantity") if any(reading[key] for reading in readings)]
        numbers = [key for key in ("value", "u", "K") if any(reading[key] is not None for reading in readings)]
        rows = [
            [*(r[key] for key in texts), *(MISSING if r[key] is None else f"{r[key]:.10g}" for key in numbers)]
            for r in readings
        ]
        yield Table("Readings, in the order of measuring", [*texts, *numbers], rows, tuple(range(len(texts))))


def _basis(document: Document) -> Iterator[Block]:
    lines = [
        ("Equation", document.get("equation") if document["command"] != "compare" else None),
        ("Source", document.get("source") if document["command"] != "compare" else None),
        ("Assumed", "; ".join(document.get("assumed", ()))),
        ("Effects off", ", ".join(document.get("effects_off", ()))),
        ("Efficiency", (document.get("bound") or {}).get("assumes")),
        ("Data", (document.get("data") or document.get("measured") or {}).get("file")),
        ("Made by", f"blendplan {document['version']}, seed {document['seed']}"),
    ]
    yield Facts([(label, text) for label, text in lines if text])
