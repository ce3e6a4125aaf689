"""What `stress`, `synth` and `score` say."""

from __future__ import annotations

from collections.abc import Iterator

from blendplan.presentation import wording
from blendplan.presentation.blocks import Block, Document, Facts, Table
from blendplan.presentation.rounding import MISSING, beside, digits, measured, percent, share, two
from blendplan.presentation.wording import relative

_MOST_ROWS = 40


def hardest_hit(results: list[Document]) -> Document:
    """The main result with the least coverage; among those within sampling error of that, the most biased."""
    least = min(map(coverage, wording.main(results)))
    near = [result for result in wording.main(results) if coverage(result) <= least + 0.005]
    return max(near, key=lambda r: (round(abs(r["bias"] or 0.0) / (r["u"] or 1e-200), 1), relative(r) or 0.0))


def followed(document: Document) -> tuple[str, list[Document | None]]:
    """The one result that a sweep shows, which is hit hardest anywhere, and its figures at each point."""
    every = [result for point in document["scenarios"] for result in point["results"]]
    name = hardest_hit(every)["name"] if every else ""
    return name, [next((r for r in point["results"] if r["name"] == name), None) for point in document["scenarios"]]


def coverage(result: Document) -> float:
    return float(result["monte_carlo"]["coverage"])


def spread(result: Document) -> float | None:
    """Relative. Where there is no standard deviation, that of a normal distribution with the same 95 % interval."""
    found, (low, high) = result["monte_carlo"], result["monte_carlo"]["interval"]
    if low is None or not result["value"]:
        return None
    return float(((high - low) / 3.92 if found["sd"] is None else found["sd"]) / abs(result["value"]))


def bias(result: Document) -> float | None:
    """Relative: of the mean of the trials, or of their median where there is no mean."""
    found = result["monte_carlo"]
    centre = found["median"] if found["sd"] is None else found["mean"]
    return None if centre is None or not result["value"] else (centre - result["value"]) / abs(result["value"])


def _figures(result: Document) -> list[str]:
    off, width = bias(result), spread(result)
    shown = MISSING
    if off is not None:
        text = beside(100 * off, 100 * width) if width and width > 1e-12 else digits(round(100 * off, 9), 2)
        shown = f"{'+' * (float(text) > 0)}{text} %"
    star = "*" * (result["monte_carlo"]["sd"] is None)
    return [shown, star + percent(width and round(width, 12)), share(coverage(result), 1)]


def fault(scenario: Document) -> str:
    obvious = scenario["subject"] is None or scenario["subject"] in scenario["name"].split("-")
    return scenario["name"] if obvious else f"{scenario['name']} ({scenario['subject']})"


def sized(value: float, scenario: Document) -> str:
    return f"{digits(value, 2)} {scenario['unit']}".rstrip().replace(" times", "×")


def breaking(scenario: Document) -> str:
    point = scenario["breaking_point"]
    return f"> {sized(scenario['largest_size'], scenario)}" if point is None else sized(point, scenario)


def _verdict(document: Document) -> Facts:
    plain = coverage(hardest_hit(document["results"]))
    if plain < 0.9:
        return Facts([("Broken", f"already: without any of these faults, coverage is {share(plain, 1)}")], answer=True)
    weakest = [s for s in document["scenarios"] if s["breaking_point"] is not None][:3]
    lines = [f"{s['name']} at {breaking(s)}. {s['description']}." for s in weakest] or ["none of these faults"]
    return Facts([("Broken by" * (not k), line) for k, line in enumerate(lines)], answer=True)


def stress(document: Document) -> Iterator[Block]:
    if "sweep" in document:
        yield from _sweep(document)
        return
    yield _verdict(document)
    cases = [document, *document["scenarios"]]
    hit, scenarios = [hardest_hit(case["results"]) for case in cases], cases[1:]
    columns = {
        "fault": ["no fault", *map(fault, scenarios)],
        "size": ["", *(sized(s["size"], s) for s in scenarios)],
        "result": [result["name"] for result in hit],
        **dict(zip(("bias", "spread", "coverage"), map(list, zip(*map(_figures, hit), strict=True)), strict=True)),
        "seen": [share(case["alarm"]) for case in cases],
        "breaks at": ["", *map(breaking, scenarios)],
        "seen then": ["", *(share(s["alarm_at_breaking_point"]) for s in scenarios)],
    }
    seen = "how often the analyst's own χ² test shows a lack of fit"
    if document["alarm"] is None:
        seen = "never: these blends leave no degree of freedom that could show a fault"
        del columns["seen"], columns["seen then"]
    if len(wording.main(document["results"])) == 1:
        del columns["result"]
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    yield Table("Faults that the analyst does not know about, worst first", list(columns), rows)
    covered = "how often the analyst's 95 % interval holds the truth; it breaks at 90 %"
    yield Facts([("Coverage", covered), ("Seen", seen), *_star(rows)])
    if document["triples"]:
        rows = [
            [", ".join(t["blends"]), digits(t["amplification"]), percent(relative(t["results"][0]))]
            for t in document["triples"]
        ]
        yield Table("Each triple, by how much it amplifies noise", ["blends", "amplification", "u"], _shortened(rows))
    yield from wording.closing(document)


def _star(rows: list[list[str]]) -> list[tuple[str, str]]:
    starred = any(cell.startswith("*") for row in rows for cell in row[1:])
    return [("*", "no standard deviation exists; the median and the 95 % interval stand in")] * starred


def _shortened(rows: list[list[str]]) -> list[list[str]]:
    if len(rows) <= _MOST_ROWS:
        return rows
    return [*rows[: _MOST_ROWS - 1], [f"{len(rows) - _MOST_ROWS + 1} more in --json", *[""] * (len(rows[0]) - 1)]]


def axis_label(axis: Document) -> str:
    return str(axis["key"] + f" ({axis['unit']})" * bool(axis["unit"]))


def _sweep(document: Document) -> Iterator[Block]:
    (name, results), rows = followed(document), []
    for point, result in zip(document["scenarios"], results, strict=True):
        figures = [percent(relative(result)), *_figures(result)] if result else [MISSING] * 4
        rows.append([*(f"{value:.6g}" for value in point["values"]), *figures])
    header = [*map(axis_label, document["sweep"]), "u", "bias", "spread", "coverage"]
    yield Table(f"The result {name}, with the same random numbers at every point", header, _shortened(rows), ())
    failed = [(point["name"], point["error"]) for point in document["scenarios"] if point["error"]]
    yield Facts([*_star(rows), *(("No result", f"{name}: {why}") for name, why in failed[:3])])
    yield from wording.closing(document)


def synth(document: Document) -> Iterator[Block]:
    files = document["files"]
    data = files[0] if len(files) == 2 else f"{files[0]} to {files[-2]}"
    yield Facts(
        [("Made", f"{data}, and truth.json{', without noise' * document['options']['noise_free']}")], answer=True
    )
    truths = [f"{r['name']} = {r['value']:.8g} {r['unit']}".rstrip() for r in wording.main(document["results"])]
    yield Facts(
        [
            ("Truth", ", ".join(truths)),
            ("Next", "evaluate them with your own program, and give its results to `blendplan score`"),
        ]
    )
    yield from wording.closing(document)


def score(document: Document) -> Iterator[Block]:
    for result in document["results"]:
        wrong, unit = result["disagreements"], result["unit"]
        verdict = f"{len(wrong) or 'none'} of {result['cases']} disagree{'s' * (len(wrong) < 2)}"
        yield Facts([("Score", f"{result['name']}: {verdict} with the reference")], answer=True)
        off = (
            measured(result["bias"], result["u_bias"], unit)
            if result["u_bias"]
            else f"{digits(result['bias'], 2)} {unit}"
        )
        yield Facts(
            [
                ("Bias", f"{off}, on a true value of {digits(result['value'], 4)}"),
                ("Spread", f"{two(result['sd'])} {unit}, where the stated u is {two(result['u'])}"),
                (
                    "Coverage",
                    f"{share(result['coverage'], 1)}, where the reference has {share(result['reference_coverage'], 1)}",
                ),
            ]
        )
        rows = [
            [
                str(c["campaign"]),
                *(measured(x["value"], x["u"]) for x in (c, c["reference"])),
                " and ".join(c["differs"]),
            ]
            for c in wrong
        ]
        if rows:
            yield Table("Cases that disagree", ["campaign", "yours", "reference", "in"], _shortened(rows), (0, 3))
    yield from wording.closing(document)
