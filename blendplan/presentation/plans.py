"""What `plan` and `compare` say."""

from __future__ import annotations

from collections.abc import Iterator

from blendplan.presentation import wording
from blendplan.presentation.blocks import Block, Document, Facts, Table
from blendplan.presentation.rounding import MISSING, digits, measured, percent, share, two
from blendplan.presentation.wording import Line, error, relative, worst


def plan(document: Document) -> Iterator[Block]:
    results, second = document["results"], "measured" in document
    if steps := [*map(_stock_dilution, document["stock_dilutions"])]:
        yield Facts([("First dilute" * (not k), step) for k, step in enumerate(steps)])
    caption = f"Weigh{' these further blends' * second}, and measure in this order"
    steps = _measuring(document["measuring"])
    yield wording.blends(f"{caption}: {'; '.join(steps)}" if steps else caption, document["blends"])
    yield wording.answers("Expect", results)
    yield Facts(
        [
            *_printed(document),
            *_standing(document),
            *_safeguards(document),
            *wording.monte_carlo(results, brief=True),
            *wording.largest(results),
            *_advice(document),
        ]
    )
    if document["choices"]:
        rows = [[c["spike"], c["ratio"], percent(c["error"], 3), c["reason"] or ""] for c in document["choices"]]
        yield Table(
            "Each choice at its least uncertainty, before any safeguard",
            ["spike", "ratio", "uncertainty", ""],
            rows,
            (0, 1, 3),
        )
    yield from _recipes(document)
    yield from wording.closing(document)


def _stock_dilution(step: Document) -> str:
    source = step["source"] or f"the stock of {step['material']}"
    return f"{step['material']}: make {step['stock']:g} g of {source} up to {step['made_up_to']:g} g"


def _printed(document: Document) -> Iterator[Line]:
    """An unweighted fit takes its u from the blends' scatter, so it prints another one than the real spread."""
    results = wording.main(document["results"])
    for k, result in enumerate(r for r in results if abs((r.get("expected_u") or r["u"]) - r["u"]) > 0.005 * r["u"]):
        name = f"{result['name']}: " * (len(results) > 1)
        size = f"{two(result['expected_u'])} {result['unit']}".rstrip()
        text = f"{name}evaluate will print a u of about {size} ({percent(relative(result, 'expected_u'))})"
        yield "Printed u" * (not k), f"{text}, because ols takes it from the scatter of the blends"
    if (gain := document["gls_gain"]) is not None:
        verdict = f"about {share(gain)}" if gain >= 0.01 else "less than 1 %"
        yield "With gls", f'planning with fit = "gls" would gain {verdict}'


def _safeguards(document: Document) -> Iterator[Line]:
    lines: list[str] = []
    for safeguard in document["safeguards"]:
        cost = safeguard["cost"]
        size = share(abs(cost), 1 if abs(cost) < 0.0195 else 0)
        price = "costs nothing" if abs(cost) < 0.0005 else f"{'costs' if cost > 0 else 'gains'} {size}"
        if safeguard["name"] == "thrift":  # what it changed says what it bought
            lines[-1:] = [" ".join([*lines[-1:], f"{safeguard['change']} {price}."])]
        else:
            lines.append(f"{safeguard['change']} {price} in u; {safeguard['bought']}.")
    yield from (("Safeguards" * (not k), line) for k, line in enumerate(lines))
    fault = document["faults"][0]
    if fault["in_u"] < 0.05:
        yield "Exposed", "to none of the ordinary faults by as much as 0.1 u"
    else:
        shift = f"{percent(abs(fault['bias']))}, or {fault['in_u']:.1f} u"
        yield "Exposed", f"most to {fault['description']}, which would shift the result by {shift}"


def _standing(document: Document) -> Iterator[Line]:
    """How the plan compares with what there was, and with what there could be."""
    for result in (document.get("measured") or {}).get("results", [])[:3]:
        yield "So far", f"{result['name']} = {measured(result['value'], result['u'], result['unit'])}, from the data"
    if dilution := document["dilution"]:
        steps = f"Make {dilution['stock']:g} g of {dilution['material']} up to {dilution['made_up_to']:g} g"
        yield "Dilute", f"{steps} and reach {percent(dilution['error'])}. To plan that, set {dilution['setting']}"
    if gain := document["gain"]:
        others = "the measured blends alone" if "measured" in document else "the file's blends"
        verdict = (
            f"{digits(gain, 2)} times better than" if gain >= 1.05 else "as good as" if gain > 0.95 else "short of"
        )
        yield "Gain", f"{verdict} {others} ({percent(error(worst(document['baseline']['results'])))})"
    if bound := document["bound"]:
        yield (
            "Efficiency",
            f"{share(min(bound['efficiency'], 1))}: no design of this size can beat {percent(bound['error'])}",
        )
    if document["target"]:
        yield "Target", f"{percent(document['target'])} is reached with the fewest blends, and then the least spike"
    if span := document["range"]:
        errors = [value for value in span["errors"] if value is not None]
        ends = f"{digits(span['values'][0], 2)} to {digits(span['values'][-1], 2)} {span['unit']}"
        yield "Range", f"at worst {percent(max(errors, default=None))} from {ends}"


def _advice(document: Document) -> Iterator[Line]:
    yield from _window(document["window"])
    for k, limit in enumerate(document["limits"][:3]):
        now, eased = (f"{limit[key]:.4g} {limit['unit']}".rstrip() for key in ("value", "eased"))
        gain = share(limit["gain"], 1 if limit["gain"] < 0.095 else 0)
        yield "Limits" * (not k), f"{limit['key']} = {now} binds; {eased} would gain {gain}"
    if not document["limits"] and not document["target"]:
        yield "Limits", "none costs more than 0.1 % of the uncertainty"
    dosing = document["dosing"]
    scatter = f"{100 * dosing['scatter']:g} %"
    if dosing["worst"] is None or dosing["worst"] > 1.1 * error(worst(document["results"])):
        yield (
            "Dosing",
            f"{percent(dosing['worst'])} in the worst of {dosing['dosings']} dosings with {scatter} scatter",
        )


def _window(window: Document) -> Iterator[Line]:
    low, high = window["within"]
    words = ("from", "to") if low and high else ("above", "below")
    ends = " ".join(f"{word} {digits(end, 2)}" for word, end in zip(words, (low, high), strict=True) if end)
    unit = f"g per g of {window['per']}" if window["per"] else "g"
    label = window["material"].capitalize() if window["material"] in ("spike", "standard") else "Window"
    name = f"{window['material']} is " * (label == "Window")
    if window["best"]:
        text = f"best at {digits(window['best'], 2)} {unit}, limits aside; u stays within 10 %"
    else:
        text = f"planned at {digits(window['planned'], 2)} {unit}; limits aside, u is within 10 % of its least"
    yield label, f"{name}{text} {ends or 'at any amount'}"


def _measuring(measuring: Document) -> list[str]:
    parts = [f"make up to {measuring['final_mass']:g} g"] if measuring["final_mass"] else []
    if measuring["repeats"] > 1:
        parts.append(f"{measuring['repeats']} rounds")
    if measuring["bracketing"]:
        parts.append("bracket each blend with the reference")
    if measuring["pure"]:
        parts.append(f"measure pure {', '.join(measuring['pure'])} first")
    if measuring["paired_blanks"]:
        parts.append("measure a blank with each blend")
    if measuring["time_limit"] and measuring["time"]:
        parts += counting(measuring)
        parts.append(f"{measuring['time']:.0f} s of the {measuring['time_limit']:.0f} s allowed")
    return parts


def counting(measuring: Document) -> list[str]:
    """The counting times of one measurement, if there are any."""
    times = [
        f"{time:g} s" + f" on {isotope}" * (isotope != "all") for isotope, time in measuring["integration_time"].items()
    ]
    return [f"{measuring['cycles']} cycle{'s' * (measuring['cycles'] > 1)} of {' and '.join(times)}"] * bool(times)


def _recipes(document: Document) -> Iterator[Block]:
    if document.get("recipes") == []:
        yield Facts([("Recipes", f"there is no closed form for {document['method']} with these materials")])
    for recipe in document.get("recipes", ()):
        yield wording.blends(f"Recipe {recipe['name']}. {recipe['description']}", recipe["blends"])
        own, best = (percent(error(worst(part["results"]))) for part in (recipe, document))
        text = f"{own}, beside the plan's {best}"
        yield Facts([("Gives", text + f"; but it breaks {', '.join(recipe['breaks'])}" * bool(recipe["breaks"]))])


def compare(document: Document) -> Iterator[Block]:
    methods, rows = document["methods"], []
    for entry in methods:
        result = worst(entry["results"])
        bias = percent(relative(result, "bias"), sign=True) if abs(result["bias"]) > 0.01 * result["u"] else MISSING
        fault = entry["faults"][0]
        exposed = f"{percent(abs(fault['bias']))} ({fault['name']})" if fault["in_u"] >= 0.05 else MISSING
        cells = [percent(entry["error"], 3), bias, exposed, str(len(entry["blends"])), entry["protects_against"]]
        rows.append([entry["method"], *cells])
    yield Facts([("Best", f"{methods[0]['method']}, at {percent(methods[0]['error'])}")], answer=True)
    header = ["method", "error", "of it bias", "worst hidden bias", "blends", "what cancels"]
    yield Table("Each at its own best design, with the same material and time", header, rows, (0, 3, 5))
    yield wording.blends(f"The blends of {methods[0]['method']}", methods[0]["blends"])
    reasons: dict[str, list[str]] = {}
    for entry in document["left_out"]:
        reasons.setdefault(entry["reason"], []).append(entry["method"])
    lines = [
        ("Left out" * (not k), f"{', '.join(names)}: {reason}") for k, (reason, names) in enumerate(reasons.items())
    ]
    notes: dict[str, list[str]] = {}
    for entry in methods:
        for warning in (w for w in entry["warnings"] if w["code"] != "biased" and w not in document["warnings"]):
            notes.setdefault(warning["message"], []).append(entry["method"])
    lines += [("Take care" * (not k), f"{', '.join(names)}: {note}") for k, (note, names) in enumerate(notes.items())]
    yield Facts(lines)
    yield from wording.closing(document)
