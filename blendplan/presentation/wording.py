"""The lines and tables that several commands share."""

from __future__ import annotations

import math
from collections.abc import Iterator

from blendplan.presentation.blocks import Block, Document, Facts, Table, Warnings
from blendplan.presentation.rounding import MISSING, beside, column, digits, measured, percent, share, two

Line = tuple[str, str]


def title(document: Document) -> str:
    return document.get("title") or f"blendplan {document['command']}"


def subtitle(document: Document) -> str:
    fit = document.get("fitted_by")
    parts = [
        document.get("method") if document["command"] != "compare" else None,
        fit if fit in ("ols", "gls") else None,
        " ".join(filter(None, (document.get("element"), document.get("ratio")))),
        (document.get("data") or {}).get("file"),
    ]
    return ", ".join(filter(None, parts))


def relative(result: Document, key: str = "u") -> float | None:
    return result[key] / abs(result["value"]) if result["value"] and result[key] is not None else None


def error(result: Document) -> float:
    """Relative, with known bias counted."""
    return math.hypot(result["u"], result["bias"] or 0.0) / (abs(result["value"]) or math.nan)


def main(results: list[Document]) -> list[Document]:
    return [result for result in results if result["main"]]


def worst(results: list[Document]) -> Document:
    return max(main(results), key=error)


def headline(result: Document) -> str:
    size = f", {percent(relative(result))}" if result["value"] else ""
    return f"{result['name']} = {measured(result['value'], result['u'], result['unit'])} (standard uncertainty{size})"


def answers(label: str, results: list[Document]) -> Facts:
    lines: list[Line] = []
    for result in main(results):
        lines.append((label if not lines else "", headline(result)))
        if result["bias"] and abs(result["bias"]) > 0.1 * result["u"]:
            lines.append(("", f"with a bias of {percent(relative(result, 'bias'), sign=True)} besides"))
    return Facts(lines, answer=True)


def derived(results: list[Document]) -> Iterator[Block]:
    rows = [
        [r["name"], beside(r["value"], r["u"]), two(r["u"]), percent(relative(r)), r["unit"]]
        for r in results
        if not r["main"]
    ]
    if rows:
        yield Table("What follows from them", ["result", "value", "u", "relative", "unit"], rows, (0, 4))


def monte_carlo(results: list[Document], brief: bool = False) -> Iterator[Line]:
    for k, result in enumerate(main(results)):
        found, u = result["monte_carlo"], result["u"]
        low, high = found["interval"]
        scale = u or found["sd"] or (high and (high - low) / 4)
        interval = f"95 % from {beside(low, scale)} to {beside(high, scale)}"
        if found["sd"] is None:
            parts = [f"median {beside(found['median'], scale)}", interval, "no standard deviation"]
        else:
            # Student's t with few degrees of freedom has a standard deviation that says little about u.
            long_tails = any(part["dof"] and part["dof"] <= 5 for part in result["budget"])
            parts = [interval] if long_tails else [f"sd {two(found['sd'])}", interval]
        if found["coverage"] is not None:
            parts.append(f"coverage {share(found['coverage'], 1)}")
        if found["negative"] >= 0.001:
            parts.append(f"{share(found['negative'], 1)} negative")
        if not brief:
            parts.append(f"{found['trials']:,} trials")
        verdict = "first order holds" if found["linear_ok"] else "first order does not hold"
        name = f"{result['name']}: " * (len(main(results)) > 1)
        text = f"{name}{', '.join(parts)}; {verdict}" if found["sd"] is None else f"{name}{verdict}; {', '.join(parts)}"
        yield "Monte Carlo" * (not k), text


def largest(results: list[Document]) -> Iterator[Line]:
    result = worst(results) if all(r["value"] for r in main(results)) else results[0]
    parts = [
        f"{source['source']} {share(source['share'])}" for source in result["sources"][:4] if source["share"] >= 0.005
    ]
    if parts:
        yield (
            "Largest",
            ", ".join(parts) + f" of the variance{' of ' + result['name'] if len(main(results)) > 1 else ''}",
        )


def budget(result: Document, most: int | None = None) -> Table:
    rows = [
        [
            part["input"],
            f"{digits(part['u'], 2)} {part['unit']}".rstrip(),
            digits(part["sensitivity"]),
            digits(abs(part["u"] * part["sensitivity"]), 2),
            share(part["share"], 1),
        ]
        for part in result["budget"][:most]
    ]
    if rest := result["budget"][len(rows) :]:
        left = sum(part["share"] for part in rest)
        rows.append([f"{len(rest)} more", "", "", digits(result["u"] * math.sqrt(left), 2), share(left, 1)])
    header = ["input", "u", "sensitivity", f"contribution{result['unit'] and ' (' + result['unit'] + ')'}", "share"]
    return Table(f"Budget of {result['name']}", header, rows)


def blends(caption: str, listed: list[Document]) -> Table:
    materials = _in_order([list(b["masses"]) for b in sorted(listed, key=lambda b: b["spike_to_sample"] is None)])
    columns = {"blend": [blend["name"] for blend in listed]}
    masses = column([blend["masses"].get(name) for blend in listed for name in materials])
    columns |= {f"{name} (g)": masses[k :: len(materials)] for k, name in enumerate(materials)}
    if any(blend.get("final_mass") for blend in listed):
        columns["final (g)"] = column([blend["final_mass"] for blend in listed])
    pairs = list(dict.fromkeys(pair for blend in listed for pair in blend["ratios"]))
    for pair in pairs:
        columns[f"ratio {pair}" if len(pairs) > 1 else "ratio"] = [digits(b["ratios"].get(pair), 4) for b in listed]
    for key, heading in (("response", "response"), ("spike_to_sample", "spike/sample (g/g)")):
        if any(blend[key] is not None for blend in listed):
            columns[heading] = [digits(blend[key], 4 if key == "response" else 3) for blend in listed]
    if any(blend.get("further_dilution") for blend in listed):
        columns["then dilute"] = [
            f"{b['further_dilution']:g}-fold" if b["further_dilution"] else MISSING for b in listed
        ]
    if any(blend.get("result") is not None for blend in listed):
        columns["result alone"] = [digits(blend["result"], 5) for blend in listed]
    return Table(caption, list(columns), [list(row) for row in zip(*columns.values(), strict=True)])


def _in_order(sequences: list[list[str]]) -> list[str]:
    """One order of materials that keeps the order within each blend, as far as it can."""
    order: list[str] = []
    for names in sequences:
        for k, name in enumerate(names):
            if name not in order:
                order.insert(min((order.index(n) for n in names[k + 1 :] if n in order), default=len(order)), name)
    return order


def closing(document: Document) -> Iterator[Block]:
    if document["warnings"]:
        yield Warnings([warning["message"] for warning in document["warnings"]])
    lines = [
        (label, ", ".join(line.removeprefix("instrument.") for line in document["assumed"]))
        for label in ["Assumed"]
        if document.get("assumed")
    ]
    lines += [(label, ", ".join(document["effects_off"])) for label in ["Effects off"] if document.get("effects_off")]
    if lines:
        yield Facts(lines)
