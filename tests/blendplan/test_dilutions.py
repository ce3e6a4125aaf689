"""Standards diluted from one stock, in every command."""

import math
import tomllib
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import blendplan
from tests.blendplan.support import OF_ONE_ANALYTE, document, fill_in_as_planned

CASE = Path(__file__).parents[1] / "cases" / "uncertainty" / "one-stock"
CAMPAIGN, DATA = CASE / "campaign.toml", CASE / "data.csv"
QUICK = {"trials": 100, "jobs": 1}
BLENDS = {
    "blends": [{"name": f"x{k}", "sample": "1 g", "spike": "1 g"} for k in (1, 2, 3)]
    + [{"name": f"z-{name}", name: "0.6 g", "spike": "1 g"} for name in ("first", "second", "third")]
}
BALANCE = {"balance.uncertainty": "1 mg", "balance.minimum_mass": "0.1 g"}
INHERITED = ("element", "mass_fraction", "composition", "ratio", "ratios", "correlation", "same_as", "mixed_from")


def result(report):
    return report.to_dict()["results"][0]


def relative_u(found, prefix):
    return math.sqrt(sum(part["share"] for part in found["budget"] if part["input"].startswith(prefix))) * (
        found["u"] / found["value"]
    )


def test_the_certificate_and_a_common_step_are_shared_and_the_last_steps_average_down():
    found = result(blendplan.evaluate(CAMPAIGN, DATA, set=BALANCE | {"fit": "ols"}, **QUICK))
    assert found["value"] == pytest.approx(0.3, rel=1e-6)
    assert relative_u(found, "stock.") == pytest.approx(0.005, rel=1e-6)
    assert relative_u(found, "middle.") == pytest.approx(math.hypot(1e-3, 1e-3 / 50), rel=1e-6)
    last = relative_u(found, ("first.", "second.", "third."))
    assert last == pytest.approx(math.hypot(1e-3, 1e-3 / 40) / math.sqrt(3), rel=1e-4)


def test_the_simulated_laboratory_draws_the_stock_once():
    found = result(blendplan.simulate(CAMPAIGN, set=BLENDS, trials=20_000, jobs=1))
    assert found["monte_carlo"]["sd"] == pytest.approx(0.3 * 0.005, rel=4 / math.sqrt(2 * 20_000))


def test_the_composition_is_one_input_however_many_share_it():
    uncertain = {"materials.stock.ratio": "2.244(20)"}
    found = result(blendplan.evaluate(CAMPAIGN, DATA, set=uncertain, **QUICK))
    assert relative_u(found, "stock.ratio") < 1e-6  # it cancels, since the sample has it too


def test_buoyancy_does_not_cancel_between_a_dense_stock_and_its_dilution():
    air = {"balance.air_density": "1.2 kg/m3", "materials.stock.density": "1.1 g/cm3"}
    found = result(blendplan.evaluate(CAMPAIGN, DATA, set=air, **QUICK))
    assert found["value"] == pytest.approx(0.3 * (1 - 0.0012 / 1.0) / (1 - 0.0012 / 1.1), rel=1e-7)


@pytest.mark.parametrize(
    "truth",
    [{"truth.materials.stock.mass_fraction": "1020 mg/kg"}, {"truth.materials.middle.dilution": ["1.02 g", "50 g"]}],
)
def test_a_truth_about_a_stock_reaches_all_that_is_made_from_it(truth):
    found = result(blendplan.simulate(CAMPAIGN, set=BLENDS | truth, **QUICK))
    assert found["bias"] == pytest.approx(0.3 / 1.02 - 0.3, rel=1e-6)


def test_synthetic_data_give_back_the_truth_and_stress_runs(tmp_path):
    blendplan.synth(CAMPAIGN, tmp_path, noise_free=True, set=BLENDS, jobs=1)
    found = result(blendplan.evaluate(CAMPAIGN, tmp_path / "data-0001.csv", **QUICK))
    assert found["value"] == pytest.approx(0.3, rel=1e-6)
    assert blendplan.stress(CAMPAIGN, set=BLENDS, **QUICK).to_dict()["scenarios"]


def planned(folder, settings):
    blendplan.plan(CAMPAIGN, set=BALANCE | {"limits.blends": 2} | settings, out=folder, **QUICK)
    fill_in_as_planned(folder / "weighing.xlsx")
    return folder / "plan.toml", folder / "weighing.xlsx"


def test_each_step_is_on_the_sheet_and_is_read_back_as_weighed(tmp_path):
    plan, sheet = planned(tmp_path / "1", {})
    book = openpyxl.load_workbook(sheet)
    rows = [row for row in book.active.iter_rows() if str(row[1].value).startswith("dilution of")]
    assert [(row[1].value, row[2].value, row[7].value) for row in rows[:4]] == [
        ("dilution of middle", "stock", 1),
        ("dilution of middle", "final", 50),
        ("dilution of first", "middle", 1),
        ("dilution of first", "final", 40),
    ]
    rows[0][7].value, rows[3][7].value = 1.02, 40.4
    book.save(sheet)
    expected = pytest.approx(0.3 * 1.02 / 1.01, rel=1e-6)
    assert result(blendplan.evaluate(plan, sheet, **QUICK))["value"] == expected

    document("plan", plan, "--data", sheet, "--out", tmp_path / "2", "--trials", 100, "--jobs", 1)
    second = tmp_path / "2" / "weighing.xlsx"
    assert not any("dilution" in str(row[1].value) for row in openpyxl.load_workbook(second).active.iter_rows())
    fill_in_as_planned(second)
    both = result(blendplan.evaluate(tmp_path / "2" / "plan.toml", [sheet, second], **QUICK))
    # The edited sheet implies 1 % more in the spike than the second expects. That cancels but for (1 %)²/4.
    assert both["value"] == pytest.approx(0.3 * 1.02 / 1.01, rel=4e-5)


def test_a_plan_has_only_what_the_dilutions_leave():
    # `first` is a standard, and is also the stock of the other two, which take 1 g each.
    settings = {f"materials.{name}.diluted_from": "first" for name in ("second", "third")}
    settings |= BALANCE | {"materials.first.available": "2.5 g", "limits.blends": 2}
    blends = blendplan.plan(CAMPAIGN, set=settings, **QUICK).to_dict()["blends"]
    assert sum(blend["masses"].get("first", 0) for blend in blends) == pytest.approx(0.5, abs=0.005)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"materials.stock.available": "0.5 g"}, r"stock.available: There are 0.5 g of stock, .* take 1 g"),
        ({"materials.middle.dilution": ["0.05 g", "2.5 g"]}, r"middle.dilution: There are 2.5 g .* take 3 g"),
    ],
)
def test_a_plan_is_refused_where_the_dilutions_take_more_than_there_is(settings, message):
    with pytest.raises(blendplan.InputError, match=message):
        blendplan.plan(CAMPAIGN, set=settings, **QUICK)


def test_a_spike_can_be_chosen_against_its_own_dilution():
    weak = {"role": "spike", "diluted_from": "spike", "dilution": ["1 g", "100 g"]}
    settings = BALANCE | {"materials.spike.mass_fraction": "40 mg/kg", "materials.weak": weak, "limits.blends": 2}
    settings |= {"materials.sample.available": "2 g"}
    report = blendplan.plan(CAMPAIGN, set=settings, **QUICK).to_dict()
    assert all("weak" in blend["masses"] for blend in report["blends"])


def test_the_stock_of_a_spike_may_lack_natural_isotopes():
    enriched = {"role": "stock", "mass_fraction": "4 mg/kg", "composition": {"65": 100}}
    spike = {"diluted_from": "enriched", "dilution": ["1 g", "10 g"]}
    report = blendplan.evaluate(CAMPAIGN, DATA, set={"materials.enriched": enriched, "materials.spike": spike}, **QUICK)
    assert "isotope-omitted" not in [warning["code"] for warning in report.to_dict()["warnings"]]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"materials.middle.diluted_from": "first"}, "circle: middle -> first -> middle"),
        ({"materials.first.diluted_from": "first"}, "circle: first -> first"),
        ({"materials.first.diluted_from": "midle"}, "first.diluted_from: There is no material 'midle'.*middle"),
        ({"materials.first.mass_fraction": "0.5 mg/kg"}, "first.mass_fraction: The content is stated twice"),
        ({"materials.first.ratio": "2.2"}, "first.ratio: The composition is stated twice"),
        ({"materials.first.dilution": "off"}, "first: Nothing says how far middle is diluted"),
        ({"materials.first.diluted_from": "sample"}, "A sample is neither"),
        ({"materials.first.element": "Zn"}, "middle is about Cu, not Zn"),
        ({"materials.stock.mass_fraction": "off"}, "stock.mass_fraction: This is needed"),
        ({"blends": [{"name": "z", "middle": "1 g"}]}, "blends.z: It holds middle, but a stock is only diluted"),
    ],
)
def test_what_cannot_be_is_refused(settings, message):
    with pytest.raises(blendplan.InputError, match=message):
        blendplan.evaluate(CAMPAIGN, DATA, set=settings, **QUICK)


def test_data_that_weigh_a_stock_are_refused():
    with pytest.raises(blendplan.InputError, match="z3: It holds middle"):
        blendplan.evaluate(CAMPAIGN, pd.read_csv(DATA).rename(columns={"third (g)": "middle (g)"}), **QUICK)


WEIGHED = [path for path in OF_ONE_ANALYTE if "[pipette]" not in path.read_text(encoding="utf-8")]


@pytest.mark.parametrize("path", WEIGHED, ids=lambda path: path.stem)
def test_every_method_gives_the_same_from_a_stock_that_is_exactly_diluted(path):
    materials = tomllib.loads(path.read_text(encoding="utf-8"))["materials"]
    exact = {"balance.uncertainty": "off", "balance.readability": "off"}
    settings = dict(exact)
    for name, table in materials.items():
        if table.get("role", name) in ("standard", "spike", "parent", "internal_standard"):
            moved = {key: table.pop(key) for key in list(table) if key in (*INHERITED, "label", "enrichment", "purity")}
            moved |= {key: table[key] for key in ("density",) if key in table}
            settings[f"materials.{name}-stock"] = moved | {"role": "stock"}
            settings[f"materials.{name}"] = table | {"diluted_from": f"{name}-stock", "dilution": ["1 kg", "1 kg"]}
    plain, diluted = (blendplan.simulate(path, set=own, **QUICK).to_dict() for own in (exact, settings))
    for key in ("value", "u"):
        assert [r[key] for r in diluted["results"]] == pytest.approx([r[key] for r in plain["results"]], rel=1e-3)
    assert [w["code"] for w in diluted["warnings"]] == [w["code"] for w in plain["warnings"]]
