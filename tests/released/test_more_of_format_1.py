"""The same promises for several analytes, compounds, volumes, stocks and the double spike."""

import dataclasses

import pytest

import blendplan
from tests.released.test_released import HERE, QUICK, fields, surface

SAVED = HERE / "more-of-format-1"
STATED = {
    "analytes": [0.15, 0.06, 0.02, 2.5],
    "compound": [8.5],
    "double-spike": [1.5],
    "normalised": [5.0],
    "volumes": [0.3],
}
"""The main results, as each folder's campaign states them."""
NOT_ENTERED = ("blanks", "responses", "blends.results", "volumes", "dilutions", "dilution_units", "fit", "warnings")
"""Tables whose keys are the user's own names, and what a report need not have."""


@pytest.mark.parametrize("data", ["weighing.xlsx", "data.csv"])
@pytest.mark.parametrize("kind", STATED)
def test_saved_exact_data_give_what_the_campaign_states(kind, data):
    results = blendplan.evaluate(SAVED / kind / "plan.toml", SAVED / kind / data, **QUICK).results
    assert [result.value for result in results if result.main] == pytest.approx(STATED[kind], rel=1e-4)


def wider_surface(scratch):
    names = surface(HERE / "format-1", scratch)
    for kind in STATED:
        plan = SAVED / kind / "plan.toml"
        for report in (blendplan.plan(plan, **QUICK), blendplan.evaluate(plan, SAVED / kind / "data.csv", **QUICK)):
            command = report.command
            names |= {f"{command} report.{name}" for name in dir(report) if not name.startswith("_")}
            names |= {f"{command} result.{f.name}" for f in dataclasses.fields(report.results[0]) if f.name[0] != "_"}
            found = fields(report.to_dict(), command)
            names |= {name for name in found if not any(f".{table}." in name for table in NOT_ENTERED)}
    return names


def test_nothing_public_has_gone(tmp_path):
    released = (SAVED / "surface.txt").read_text(encoding="utf-8").splitlines()
    assert len(released) > 200
    assert set(released) - wider_surface(tmp_path) == set()
