"""Each limit holds, says what it costs, and is named when it cannot hold."""

import math

import pytest

import blendplan
from tests.designer import copper
from tests.designer.support import codes, example, masses, planned, relative

BALANCE = {"balance.uncertainty": "1 mg", "balance.minimum_mass": "0.1 g"}


def totals(document):
    return [sum(blend["masses"].values()) for blend in document["blends"]]


def ratios(document):
    return [blend["ratio"] for blend in document["blends"]]


@pytest.mark.parametrize(
    ("key", "value", "measure", "end"),
    [
        ("materials.spike.available", "1.5 g", lambda d: sum(masses(d, "spike")), 1.5),
        ("materials.sample.per_blend", ["0.1 g", "0.2 g"], lambda d: max(masses(d, "sample")), 0.2),
        ("balance.capacity", "1 g", lambda d: max(totals(d)), 1.0),
        ("limits.blend_mass", "1 g", lambda d: max(totals(d)), 1.0),
        ("preparation.final_mass", "1 g", lambda d: max(totals(d)), 1.0),
        ("limits.ratio", [0.5, 2], lambda d: max(ratios(d)), 2.0),
    ],
)
def test_a_ceiling_is_kept_and_reported(tmp_path, key, value, measure, end):
    document = planned(copper.load(tmp_path, BALANCE | {key: value}))
    assert 0.98 * end < measure(document) <= end * (1 + 1e-9)
    assert document["limits"][0]["key"] == key


def test_the_gain_of_a_limit_is_what_loosening_it_gives(tmp_path):
    tight, loose = (planned(copper.load(tmp_path, BALANCE | {"balance.capacity": f"{g} g"})) for g in (0.7, 1.4))
    assert tight["limits"][0]["eased"] == 1.4
    assert tight["limits"][0]["gain"] == pytest.approx(1 - relative(loose) / relative(tight), abs=0.004)


def test_masses_are_whole_steps_of_the_balance(tmp_path):
    document = planned(copper.load(tmp_path, BALANCE | {"balance.readability": "20 mg", "balance.capacity": "0.95 g"}))
    steps = [mass / 0.02 for blend in document["blends"] for mass in blend["masses"].values()]
    assert steps == pytest.approx([round(step) for step in steps], abs=1e-9)
    assert max(totals(document)) <= 0.95


def test_the_weakest_signal_is_kept(tmp_path):
    counter = {"instrument.sensitivity": "1e6 cps/(ug/g)", "instrument.integration_time": "100 s"}
    document = planned(copper.load(tmp_path, BALANCE | counter | {"instrument.min_signal": "3e5 cps"}, blends=1))
    x, y = (document["blends"][0]["masses"][name] for name in ("sample", "spike"))
    weakest = min(copper.moles(x * 1e-6, y * 1e-6)) * copper.ATOMIC_WEIGHT / (x + y) * 1e12
    assert 3e5 <= weakest < 3.05e5


@pytest.mark.parametrize("levels", [2, 3, 4])
def test_levels_lie_apart_and_every_blend_has_the_same_aliquot(levels):
    document = planned("sulfur-biodiesel", {"fit": "gls", "limits.levels": levels})
    added = sorted(blend["masses"].get("standard", 0.0) for blend in document["blends"])
    found = added[:1]
    for mass in added:
        found += [mass] * (mass - found[-1] >= 0.5 * added[-1] / (levels - 1) - 1e-9)
    assert len(found) >= levels
    assert len(set(masses(document, "sample"))) == 1
    assert ("limits.levels" in [limit["key"] for limit in document["limits"]]) == (levels > 2)


def test_standard_addition_keeps_lambda_equal():
    blends = [blend["masses"] for blend in planned("sulfur-diesel")["blends"]]
    lambdas = [sum(blend.values()) / blend["sample"] - 1 for blend in blends]
    assert lambdas == pytest.approx([lambdas[0]] * 6, rel=1e-3)


@pytest.mark.parametrize(
    ("settings", "named", "spared"),
    [
        ({"materials.spike.available": "0.2 g"}, ["materials.spike.available", "balance.minimum_mass"], "capacity"),
        ({"balance.capacity": "0.15 g"}, ["balance.capacity", "balance.minimum_mass"], "available"),
        ({"limits.ratio": [200, 300]}, ["limits.ratio"], "minimum_mass"),
        (
            {"limits.ratio": [50, 60], "materials.spike.available": "5 g"},
            ["limits.ratio", "materials.spike.available", "balance.minimum_mass"],
            "capacity",
        ),
    ],
)
def test_a_conflict_names_its_limits_and_no_others(tmp_path, settings, named, spared):
    limits = {"balance.capacity": "200 g", "materials.sample.available": "50 g"}
    with pytest.raises(blendplan.InputError) as refusal:
        planned(copper.load(tmp_path, BALANCE | limits | settings))
    assert [key for key in named if key not in str(refusal.value)] == []
    assert spared not in str(refusal.value)


def test_a_strong_stock_is_diluted_and_its_weighings_count(tmp_path):
    strong = {"materials.spike.mass_fraction": "3000 ug/g +- 0.2 %", "materials.sample.available": "3 g"}
    document = planned(copper.load(tmp_path, BALANCE | strong))
    advice = document["dilution"]
    diluted = planned(copper.load(tmp_path, BALANCE | strong), advice["setting"])
    assert relative(diluted) == pytest.approx(advice["error"], rel=0.005)
    assert relative(diluted) < relative(document) / 2
    budget = diluted["results"][0]["budget"]
    parts = [abs(line["u"] * line["sensitivity"]) for line in budget if "dilution" in line["input"]]
    assert math.hypot(*parts) == pytest.approx(0.001 * math.hypot(1 / advice["stock"], 1 / advice["made_up_to"]))


def test_a_limit_that_nobody_stated_is_pointed_out(tmp_path):
    assert "assumed-limit" in codes(planned(copper.load(tmp_path, {"balance.uncertainty": "100 mg"})))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"limits.blends": 1}, "at least 2 blends"),
        ({"limits.levels": 6}, "do not fit into 5 blends"),
        ({"limits.time": "1 h"}, "how long a measurement takes"),
    ],
)
def test_limits_that_make_no_sense_are_refused(settings, words):
    with pytest.raises(blendplan.InputError, match=words):
        planned(example("silicon-tmah"), settings)
