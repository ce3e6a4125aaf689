"""What was released keeps working: saved files open, and no public name, option or JSON field goes away."""

import inspect
import json
from pathlib import Path

import pytest
import typer

import blendplan
from blendplan.cli import app

HERE = Path(__file__).parent
FORMATS = sorted(HERE.glob("format-*"))
QUICK = {"trials": 1000, "jobs": 1}


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
@pytest.mark.parametrize(
    ("campaign", "data"),
    [("campaign.toml", "cycles.csv"), ("campaign.toml", "runs.xlsx"), ("plan.toml", "weighing.xlsx")],
)
def test_saved_exact_data_give_the_content_that_the_campaign_states(folder, campaign, data):
    result = blendplan.evaluate(folder / campaign, folder / data, **QUICK).to_dict()["results"][0]
    assert (result["value"], result["unit"]) == (pytest.approx(0.087, rel=1e-6), "mg/kg")


def fields(value, path):
    """Every path into a JSON document. Tables whose keys are the user's own names are not entered."""
    if isinstance(value, list):
        return {field for item in value for field in fields(item, path)}
    if not isinstance(value, dict) or path.endswith(("masses", "ratios", "tolerances", "integration_time")):
        return set()
    return {field for key, item in value.items() for field in (f"{path}.{key}", *fields(item, f"{path}.{key}"))}


def surface(folder, scratch):
    names = set()
    for name in blendplan.__all__:
        thing = getattr(blendplan, name)
        names.add(name)
        if inspect.isfunction(thing):
            for k, p in enumerate(inspect.signature(thing).parameters.values()):
                place = "" if p.kind == p.KEYWORD_ONLY else f" at {k}"
                names.add(f"{name}({p.name}{place}{'' if p.default is p.empty else f'={p.default!r}'})")
    for name, command in typer.main.get_command(app).commands.items():
        names |= {f"{name} {option}" for p in command.params for option in p.opts if option.startswith("--")}

    campaign = blendplan.load(folder / "campaign.toml")
    reports = [
        blendplan.methods(),
        blendplan.example(),
        blendplan.plan(campaign, recipe=True, **QUICK),
        blendplan.simulate(campaign, **QUICK),
        blendplan.evaluate(campaign, folder / "runs.xlsx", **QUICK),
        blendplan.compare(campaign, set={"limits.blends": 2, "instrument.repeats": 1}, **QUICK),
        blendplan.stress(campaign, **QUICK),
        blendplan.stress(campaign, vary="blank.mass=0.1ng:0.2ng:2", **QUICK),
        blendplan.synth(campaign, scratch),
        blendplan.score(folder / "results.csv", folder / "truth.json"),
    ]
    for report in reports:
        names |= {f"Report.{name}" for name in dir(report) if not name.startswith("_")}
        names |= fields(report.to_dict(), report.to_dict()["command"])
    return names | fields(json.loads((scratch / "truth.json").read_text())["campaigns"][0]["results"], "truth")


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_nothing_public_has_gone(folder, tmp_path):
    released = (folder / "surface.txt").read_text(encoding="utf-8").splitlines()
    assert len(released) > 500
    assert set(released) - surface(folder, tmp_path) == set()
