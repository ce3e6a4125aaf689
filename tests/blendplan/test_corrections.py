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
    averaged, unweighted = (evaluated(tmp_path, rows, settings) for settings in ({}, {"fit": "ols"}))
    assert averaged["results"][0]["u"] == pytest.approx(math.hypot(0.002, MAGNIFICATION * stats.sem(offsets)), 0.002)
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
    assert codes(document) == ["biased", "unchecked"]
    assert codes(evaluated(tmp_path, corrected, {"mass_bias.exponent": -2})) == ["unchecked"]


def test_corrections_that_are_not_made_are_pointed_out(tmp_path):
    bracket = {"blend": "S", "kind": "bracket", "sample": None, "spike": None}
    assert codes(evaluated(tmp_path, [bracket, {"blend": "b"}])) == ["correction-unused", "unchecked"]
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


def test_an_excess_of_noise_reaches_a_measured_pure_material(tmp_path):
    offsets, pure = 0.03 * np.array([1, -1, 0.5, -0.5]), {"blend": "sample", "sample": None, "spike": None}
    rows = [{"blend": "b", "ratio": R * (1 + e)} for e in offsets]
    rows += [pure | {"ratio": copper.R_X * (1 + e)} for e in offsets]
    budget = {line["input"]: line["u"] for line in evaluated(tmp_path, rows)["results"][0]["budget"]}
    assert budget["pure sample.ratio"] == pytest.approx(copper.R_X * stats.sem(offsets))


@pytest.mark.parametrize(("order", "place"), [("xzzx", 0.0), ("xxzz", -2 / 3)])
def test_the_known_bias_of_a_drift_follows_the_order_of_the_data(order, place):
    """The exponent's mean differs between sample and calibration by the drift times their mean distance."""
    settings = {"mass_bias": {"drift": 0.5}, "blank": "off", "instrument.dead_time": "off"}
    blends = blendplan.simulate(example("lead-cacao"), set=settings, trials=1).to_dict()["blends"]
    rows = {"x": blends[0], "z": blends[3]}
    table = pd.DataFrame([{"blend": k, **rows[k]["masses"], "ratio": rows[k]["ratio"]} for k in order])
    result = blendplan.evaluate(example("lead-cacao"), table, set=settings, trials=1).to_dict()["results"][0]
    r, r_x, r_y = blends[0]["ratio"], 54.38 / 21.30, 5.39 / 92.4
    expected = -0.5 * place * math.log(208 / 207) * r * (r_x - r_y) / ((r - r_y) * (r_x - r))
    assert result["bias"] / result["value"] == pytest.approx(expected, abs=2e-5)


def test_brackets_do_not_reach_into_another_file(tmp_path):
    campaign = copper.load(tmp_path, {"mass_bias": {"correction": "bracketing", "reference": "sample"}}, blends=0)

    def file(label, k, bracketed=True):
        bracket = [{"blend": "S", "kind": "bracket", "ratio": copper.R_X / k}] * bracketed
        return pd.DataFrame([*bracket, {"blend": label, "sample": 2.0, "spike": 1.0, "ratio": R / k}])

    both = blendplan.evaluate(campaign, [file("b1", 0.95), file("b2", 0.97)], trials=1).to_dict()
    assert both["results"][0]["value"] == pytest.approx(1, rel=1e-6)
    with pytest.raises(blendplan.InputError, match="no bracket"):
        blendplan.evaluate(campaign, [file("b1", 0.95), file("b2", 0.97, bracketed=False)])


def test_simulated_blends_that_break_a_limit_are_pointed_out(tmp_path):
    report = blendplan.simulate(copper.load(tmp_path, {"preparation.final_mass": "0.1 g"}), trials=4096)
    assert "do not keep preparation.final_mass" in str(report)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"truth.instrument.repeats": 3}, "analyst's choice"),
        ({"materials.spike.dilution": ["0.2 g", "20 g"], "materials.spike.available": "0.1 g"}, "more stock"),
    ],
)
def test_keys_that_would_have_no_effect_are_refused(tmp_path, settings, words):
    with pytest.raises(blendplan.InputError, match=words):
        blendplan.plan(copper.load(tmp_path, settings))


@pytest.mark.parametrize("cells", [{"ratio": f"{R} +- 0.3 %, dof=4"}, {"K": "1 +- 0.3 %, dof=4", "u_ratio": 0}])
def test_degrees_of_freedom_in_a_cell_reach_the_result(tmp_path, cells):
    (result,) = (result for result in evaluated(tmp_path, [{"blend": "b"} | cells])["results"] if result["main"])
    own = MAGNIFICATION * 0.003
    assert (result["u"], result["dof"]) == pytest.approx((math.hypot(0.002, own), 4 * (1 + (0.002 / own) ** 2) ** 2))
