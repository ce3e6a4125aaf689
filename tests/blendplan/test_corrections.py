"""Data and campaign that disagree about noise or a correction: a right number, a warning or a refusal."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import blendplan
from tests.designer import copper
from tests.designer.copper import M63, M65, MAGNIFICATION, found, ratio
from tests.designer.support import codes, example

R = ratio()


def evaluated(folder, rows, settings=()):
    """Rows of the hand-worked copper campaign. They hold its masses and exact ratio, unless they say otherwise."""
    table = pd.DataFrame([{"sample": 2.0, "spike": 1.0, "ratio": R} | row for row in rows])
    campaign = copper.load(folder, settings, blends=0)
    return blendplan.evaluate(campaign, table, trials=4096, jobs=1).to_dict()


def test_replicates_that_scatter_too_much_enlarge_u_or_give_it(tmp_path):
    offsets = np.array([0.02, -0.02, 0.0])
    rows = [{"blend": f"b{k}", "ratio": R * (1 + offset)} for k, offset in enumerate(offsets)]
    stated = math.sqrt(0.002**2 + (MAGNIFICATION * 0.002) ** 2 / 3)
    averaged, unweighted = (evaluated(tmp_path, rows, settings) for settings in ({}, {"fit": "ols"}))
    assert averaged["results"][0]["u"] == pytest.approx(stated * offsets.std(ddof=1) / 0.002, rel=0.002)
    assert unweighted["results"][0]["u"] == pytest.approx(math.hypot(0.002, stats.sem(found(R * (1 + offsets)))), 1e-4)
    assert [blend["result"] for blend in averaged["blends"]] == pytest.approx(found(R * (1 + offsets)), rel=1e-6)


@pytest.mark.parametrize(("size", "u_ratio"), [(0.002, 0.001), (0.03, None)])
def test_repeats_that_scatter_too_much_give_the_noise(tmp_path, size, u_ratio):
    offsets = size * np.array([1, -1, 0.5, -0.5])
    document = evaluated(tmp_path, [{"blend": "b", "ratio": R * (1 + offset)} for offset in offsets])
    assert document["results"][0]["u"] == pytest.approx(
        math.hypot(0.002, MAGNIFICATION * (u_ratio or stats.sem(offsets)))
    )
    assert ("excess-scatter" in codes(document)) == (u_ratio is None)


def test_a_drift_that_k_takes_out_is_no_excess(tmp_path):
    document = evaluated(tmp_path, [{"blend": "b", "ratio": R / k, "K": k} for k in (0.95, 0.97, 0.99, 1.01)])
    assert document["results"][0]["u"] == pytest.approx(math.hypot(0.002, MAGNIFICATION * 0.001))
    assert codes(document) == []


def test_the_scatter_of_a_line_averages_over_runs_as_far_as_it_is_new_in_each():
    """With noise only in the responses, the mean of six runs scatters √6 times less than one run."""
    campaign, rng = example("sulfur-diesel"), np.random.default_rng(0)
    settings = {"balance": "off", "materials.standard.mass_fraction": "40 ug/g", "materials.diluent": "off"}
    settings |= {"blends": "off", "preparation.final_mass": "10 g", "instrument": "off"}
    added = np.tile(np.linspace(0, 1, 8), 6)
    table = pd.DataFrame({"run": np.arange(48) // 8, "blend": [f"b{k % 8}" for k in range(48)], "sample": 1.0})
    claimed = []
    for _ in range(12):
        data = table.assign(standard=added, response=7 + 40 * added + rng.normal(0, 0.05, 48))
        claimed.append(blendplan.evaluate(campaign, data, set=settings, trials=1).to_dict()["results"][0]["u"])
    x = 40 * added[:8]
    one_run = 0.05 * math.sqrt(1 / 8 + (7 + x.mean()) ** 2 / np.sum((x - x.mean()) ** 2))
    # Neither the lasting share nor the excess scatter can be estimated below zero, which adds a little.
    assert 0.85 < np.median(claimed) / (one_run / math.sqrt(6)) < 1.4


def test_a_k_in_only_some_rows_is_refused(tmp_path):
    with pytest.raises(blendplan.InputError, match="b2: It has no K for 65/63"):
        evaluated(tmp_path, [{"blend": "b1", "K": 0.95}, {"blend": "b2"}])
    pure = {"blend": "sample", "sample": None, "spike": None, "ratio": copper.R_X}
    with pytest.raises(blendplan.InputError, match="sample: It has no K"):
        evaluated(tmp_path, [{"blend": "b1", "K": 0.95}, pure])


def test_a_mass_bias_that_is_stated_but_not_corrected_is_reported(tmp_path):
    k = (M65 / M63) ** -2
    raw, corrected = ([{"blend": "b", "ratio": R / k} | more] for more in ({}, {"K": k}))
    document = evaluated(tmp_path, raw, {"mass_bias.exponent": -2})
    assert document["results"][0]["bias"] == pytest.approx(found(R / k) - 1, rel=0.02)
    assert codes(document) == ["biased"]
    assert codes(evaluated(tmp_path, corrected, {"mass_bias.exponent": -2})) == []


def test_corrections_that_are_not_made_are_pointed_out(tmp_path):
    bracket = {"blend": "S", "kind": "bracket", "sample": None, "spike": None}
    assert codes(evaluated(tmp_path, [bracket, {"blend": "b"}])) == ["correction-unused"]
    blank = {"run": 1, "blend": "pb", "kind": "procedural-blank", "sample": None, "ratio": 90}
    document = evaluated(tmp_path, [{"run": 1, "blend": "b"}, blank, {"run": 2, "blend": "b"}])
    assert "Run 2 has none" in document["warnings"][0]["message"]
    diesel = blendplan.example("sulfur-diesel", out=tmp_path).campaign
    report = blendplan.evaluate(diesel, tmp_path / "sulfur-diesel.csv", set="instrument.response_blank=50", trials=100)
    assert "correction-unused" in codes(report.to_dict())


def test_two_natural_compositions_that_swamp_the_budget_are_pointed_out():
    natural = {f"materials.{name}.composition": "natural" for name in ("sample", "standard")}
    apart, alike = (
        blendplan.simulate(example("boron-water"), set=settings, trials=100).to_dict()
        for settings in (natural, natural | {"materials.sample.same_as": "standard"})
    )
    assert "separately-natural" in codes(apart)
    assert "separately-natural" not in codes(alike)
