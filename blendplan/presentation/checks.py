"""What `stress`, `synth` and `score` say."""

from __future__ import annotations

from collections.abc import Iterator

from blendplan.presentation import wording
from blendplan.presentation.blocks import Block, Document, Facts, Table
from blendplan.presentation.rounding import MISSING, beside, digits, measured, percent, share, two
from blendplan.presentation.wording import relative

_MOST_ROWS = 40


def least_covered(results: list[Document]) -> Document:
    return min(wording.main(results), key=lambda result: result["monte_carlo"]["coverage"])


def spread(result: Document) -> float | None:
    """Relative. Where there is no standard deviation, that of a normal distribution with the same 95 % interval."""
    found, (low, high) = result["monte_carlo"], result["monte_carlo"]["interval"]
    if low is None or not result["value"]:
        return None
    return ((high - low) / 3.92 if found["sd"] is None else found["sd"]) / abs(result["value"])


def bias(result: Document) -> float | None:
    """Relative: of the mean of the trials, or of their median where there is no mean."""
    found = result["monte_carlo"]
    centre = found["median"] if found["sd"] is None else found["mean"]
    return None if centre is None or not result["value"] else (centre - result["value"]) / abs(result["value"])


def _figures(results: list[Document]) -> list[str]:
    result = least_covered(results)
    off, width = bias(result), spread(result)
    shown = MISSING if off is None or not width else f"{'+' * (off >= 0.005 * width)}{beside(100 * off, 100 * width)} %"
    star = "*" * (result["monte_carlo"]["sd"] is None)
    return [shown, star + percent(width), share(result["monte_carlo"]["coverage"], 1)]


def sized(value: float, scenario: Document) -> str:
    return f"{digits(value, 2)} {scenario['unit']}".rstrip()


def breaking(scenario: Document) -> str:
    point = scenario["breaking_point"]
    return f"> {sized(scenario['largest_size'], scenario)}" if point is None else sized(point, scenario)


def stress(document: Document) -> Iterator[Block]:
    if "sweep" in document:
        yield from _sweep(document)
        return
    scenarios, plain = document["scenarios"], least_covered(document["results"])["monte_carlo"]["coverage"]
    weakest = [s for s in scenarios if s["breaking_point"] is not None][:3]
    answer = ", ".join(f"{s['name']} at {breaking(s)}" for s in weakest) or "none of these faults"
    if plain < 0.9:
        answer = f"nothing more is needed: without any fault, coverage is only {share(plain, 1)}"
    yield Facts([("Broken by", answer)], answer=True)
    rows = [["no fault", "", *_figures(document["results"]), share(document["alarm"]), "", ""]]
    rows += [
        [
            s["name"],
            sized(s["size"], s),
            *_figures(s["results"]),
            share(s["alarm"]),
            breaking(s),
            share(s["alarm_at_breaking_point"]),
        ]
        for s in scenarios
    ]
    header = ["fault", "size", "bias", "spread", "coverage", "seen", "breaks at", "seen then"]
    yield Table("Faults that the analyst does not know about, worst first", header, rows)
    yield Facts(
        [
            ("Coverage", "how often the analyst's 95 % interval holds the truth; it breaks at 90 %"),
            ("Seen", "how often the analyst's own fit shows a lack of fit"),
            *_star(rows),
        ]
    )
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
    return axis["key"] + f" ({axis['unit']})" * bool(axis["unit"])


def _sweep(document: Document) -> Iterator[Block]:
    rows = []
    for point in document["scenarios"]:
        results = point["results"]
        figures = [percent(relative(least_covered(results))), *_figures(results)] if results else [MISSING] * 4
        rows.append([*(f"{value:.4g}" for value in point["values"]), *figures])
    header = [*map(axis_label, document["sweep"]), "stated u", "bias", "spread", "coverage"]
    yield Table("Every point has the same random numbers", header, _shortened(rows), ())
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
        verdict = f"{len(wrong)} of {result['cases']} disagree" if wrong else f"all {result['cases']} agree"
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
