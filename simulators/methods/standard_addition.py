"""Gravimetric standard addition, for any instrument with a linear response."""

from __future__ import annotations

from simulators.analysis.fitting import Outcome, Result
from simulators.analysis.ols import Solve
from simulators.analysis.run_inputs import RunInputs
from simulators.lab.schedule import Step
from simulators.methods.base import Kind, Method, Rules, first, in_use, present
from simulators.methods.idms import holding
from simulators.methods.lines import fit_line, labelled
from simulators.model.campaign import Blend, Campaign
from simulators.model.errors import InputError, Notice
from simulators.tape.graph import Number, total


class StandardAddition(Method):
    name = "standard-addition"
    example = "sulfur-diesel"
    needs = "several blends of sample, with different additions of standard; no isotopes"
    cancels = "the sensitivity and, at equal λ, matrix effects; with an internal standard also drift and loss"
    equation = "Y = b + kX with Y = response · m_solution/m_x and X = (m_z w_z + m_D w_D)/m_x; w_x = b/k"
    source = "Kelly, MacDonald and Guthrie, Anal. Chem. 80 (2008), equations 5, 9 and 10"

    def ratio(self, campaign: Campaign) -> None:
        return None

    def rules(self, campaign: Campaign) -> Rules:
        z, diluents = first(campaign, "standard"), campaign.with_role("diluent")
        listed = campaign.with_role("internal_standard")
        internal = tuple(m.name for m in listed if in_use(campaign, m) or not campaign.blends)[:1]
        # Made up to a final mass, equal aliquots give equal λ. Otherwise a diluent must make up for the standard.
        made_up = campaign.preparation.final_mass is not None
        make_up = diluents[0].name if diluents and not made_up else None
        rest = (*([make_up] if make_up else []), *internal)
        kinds = []
        for x in (sample.name for sample in present(campaign, "sample")):
            kinds += [
                Kind(x, (x, *rest), 0, x, (), x),
                Kind(f"{x}-addition", (x, z, *rest), 0 if make_up else 1, x, (z,), x),
            ]
            if make_up:
                kinds.append(Kind(f"{x}-undiluted", (x, z, *internal), 0, x, (z,), x))
        usual = 5 * len(present(campaign, "sample"))
        return Rules(tuple(kinds), usual, points=2, levels=3, same_aliquot=made_up, make_up=make_up)

    def check(self, campaign: Campaign) -> list[Notice]:
        used = [m for m in campaign.materials.values() if in_use(campaign, m) and m.role != "internal_standard"]
        molar = {m.unit.molar for m in used if m.mass_fraction} | ({False} if campaign.blank else set())
        if not campaign.element and len(molar) > 1:
            raise InputError(
                "element",
                "Amount contents are mixed with mass fractions, or with a blank in grams.",
                "Name the element, or use one kind.",
            )
        if blanks := [blend.name for blend in campaign.blends if blend.procedural_blank]:
            raise InputError(
                blanks[0],
                "Procedural blanks are spiked, and standard addition has no spike.",
                "Give paired blanks in response_blank, or state the [blank].",
            )
        return []

    def reading(self, campaign: Campaign, blend: Blend) -> Step:
        return Step(blend.name, response="counted")

    def estimate(self, book: RunInputs, solve: Solve) -> Outcome:
        samples = present(book.campaign, "sample")
        lines = {
            x.name: fit_line(solve, x.name, {b.name: _point(book, b, x.name) for b in holding(book, x.name)})
            for x in samples
        }
        return Outcome(
            [Result(x.name, lines[x.name].content, x.unit) for x in samples],
            labelled(
                {x.name: {"a0": lines[x.name].intercept, "a1": lines[x.name].slope * x.unit.factor} for x in samples}
            ),
            lambda: [lines[x.name].picture(x.unit.factor, f"added ({x.unit.label} of sample)", "Y") for x in samples],
        )


def _point(book: RunInputs, blend: Blend, sample: str) -> tuple[Number, Number]:
    stocks, m_x = book.stocks, book.mass(blend, sample)
    unit = stocks.moles_per_unit(sample)
    added = total(amount * (stocks.moles_per_unit(name) / unit) for name, amount in book.known(blend).items())
    response = book.readings.response(blend.name)
    if internal := book.campaign.held(blend, "internal_standard"):
        response = response * book.mass(blend, internal[0].name)
    else:
        response = response / book.recovery(blend)
        if book.campaign.instrument.response == "concentration":
            response = response * book.solution_mass(blend)
    return added / m_x, response / m_x
