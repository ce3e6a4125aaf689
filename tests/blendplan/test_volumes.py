"""Contents per volume and pipetted amounts, against results and uncertainties worked out by hand."""

import math
import tomllib
from pathlib import Path

import openpyxl
import pytest
import tomlkit

import blendplan
from tests.blendplan.support import EXAMPLES, fill_in_as_planned

CASE = Path(__file__).parent.parent / "cases" / "bench" / "by-volume"
WATER = EXAMPLES / "copper-water.toml"
QUICK = {"trials": 500, "jobs": 1}
R = 0.43337342  # of both blends of the case, so the result is w_z (V_y/V_x)(V_z/V_y')
ROWS = f"x1,1,,1,{R}\nz1,,600,1,{R}\n"
HEAD = "blend,sample (mL),standard (uL),spike (mL),ratio\n"
EXACT = {"instrument.ratio_noise": 1e-9, "pipette.uncertainty": 0, "materials.standard.concentration": "0.5 mg/L"}


@pytest.fixture
def evaluated(tmp_path):
    def evaluate(data=HEAD + ROWS, settings=(), campaign=CASE / "campaign.toml"):
        (tmp_path / "data.csv").write_text(data, encoding="utf-8")
        return blendplan.evaluate(campaign, tmp_path / "data.csv", set=EXACT | dict(settings), **QUICK).results[0]

    return evaluate


def close(expected, rel=1e-6):
    return pytest.approx(expected, rel=rel, abs=1e-8)


def test_scatter_averages_down_and_calibration_does_not(evaluated):
    rows = "".join(f"x{k},2,,1,{R}\nz{k},,600,1,{R}\n" for k in range(4))
    found = evaluated(HEAD + rows, {"pipette.uncertainty": "0.3 %", "pipette.calibration": "0.4 %"})
    # Four volumes scatter. The spike's calibration cancels, and those at 2 mL and 600 µL do not.
    assert (found.value, found.unit) == (close(0.15), "mg/L")
    assert found.u / found.value == close(math.sqrt(4 * 0.003**2 / 4 + 2 * 0.004**2))


def test_a_calibration_is_shared_by_different_liquids_in_any_unit(evaluated):
    assert evaluated(HEAD + f"x1,0.6,,1,{R}\nz1,,600,1,{R}\n", {"pipette.calibration": "1 %"}).u == close(0)


@pytest.mark.parametrize(
    ("content", "unit", "value"),
    [("300 ng/mL", "ng/mL", 300), ("30 µg dL-1", "ug/dL", 30), ("5 uM", "umol/L", 300 / 63.54558)],
)
def test_the_result_has_the_unit_of_the_sample(evaluated, content, unit, value):
    found = evaluated(settings={"materials.sample.concentration": content})
    assert (found.value, found.unit) == (close(value, 1e-5), unit)


def test_a_standard_in_mg_per_litre_is_weighed_by_way_of_its_density(evaluated):
    data = HEAD.replace("standard (uL)", "standard (g)") + ROWS.replace("600", "0.63")
    found = evaluated(data, {"materials.standard.density": "1.05 g/mL +- 0.1 %", "balance.uncertainty": "1.26 mg"})
    assert (found.value, found.u) == (close(0.3), close(0.3 * math.hypot(0.001, 0.002)))
    buoyant = evaluated(data, {"materials.standard.density": "1.05 g/mL", "balance.air_density": "1.2 kg/m3"})
    assert buoyant.value == close(0.3 * (1 - 0.0012 / 8) / (1 - 0.0012 / 1.05))


def test_a_pipetted_sample_is_reported_per_mass_by_way_of_its_density(evaluated):
    found = evaluated(settings={"materials.sample.mass_fraction": "1 mg/kg", "materials.sample.density": "1.2 g/mL"})
    assert (found.value, found.unit) == (close(0.25), "mg/kg")


def test_materials_without_a_content_follow_the_data(evaluated):
    data = HEAD.replace("sample (mL)", "sample (g)").replace("spike (mL)", "spike (g)") + ROWS
    found = evaluated(data, {"materials.sample.concentration": "off", "materials.spike.concentration": "off"})
    assert (found.value, found.unit) == (close(0.3), "mg/kg")


def test_a_stock_weighed_into_a_flask_needs_no_density(evaluated, tmp_path):
    document = tomllib.loads((CASE / "campaign.toml").read_text(encoding="utf-8"))
    document["materials"]["stock"] = {"mass_fraction": "25 mg/kg", "ratio": "2.244"}
    document["materials"]["standard"] = {"diluted_from": "stock", "dilution": ["2 g", "100.0(2) mL"]}
    (tmp_path / "campaign.toml").write_text(tomlkit.dumps(document), encoding="utf-8")
    settings = {"materials.standard.concentration": "off", "balance.uncertainty": "2 mg"}
    found = evaluated(settings=settings, campaign=tmp_path / "campaign.toml")
    assert (found.value, found.u) == (close(0.3), close(0.3 * math.hypot(0.001, 0.002)))


@pytest.mark.parametrize(
    ("data", "settings", "words"),
    [
        (HEAD.replace("sample (mL)", "sample (g)") + ROWS, {}, "density is never assumed"),
        (HEAD + ROWS, {"materials.spike.mass_fraction": "1 mg/kg"}, "materials.spike.density"),
        (HEAD + ROWS, {"materials.spike.available": "5 g"}, "materials.spike.density"),
        (HEAD.replace("sample (mL)", "sample") + ROWS, {}, "may be a volume"),
        (HEAD + ROWS.replace("x1,1,", "x1,1 g,"), {}, "not a unit of a volume"),
        (HEAD.replace("ratio", "ratio,sample (g)") + ROWS, {}, "by mass or by volume"),
        (HEAD.replace("ratio", "ratio,u_sample (g)") + ROWS, {}, "a mass and a volume"),
        (HEAD + ROWS, {"materials.sample.certified": "0.3 mg/kg"}, "per mass and per volume"),
        (HEAD + ROWS, {"materials.sample.concentration": "3 ppm"}, "use the key mass_fraction"),
        (HEAD + ROWS, {"materials.sample.mass_fraction": "3 mg/L"}, "use the key concentration"),
        (HEAD + ROWS, {"materials.standard.dilution": ["1 g", "10 mL"]}, "diluted_from"),
        (HEAD + ROWS, {"limits.target": "1 ng/g"}, "Give it in mg/L"),
    ],
)
def test_what_would_need_a_guess_is_refused(evaluated, data, settings, words):
    with pytest.raises(blendplan.InputError, match=words):
        evaluated(data, settings)


ADDITION = {
    "method": "standard-addition",
    "materials": {"sample": {"concentration": "2 mg/L"}, "standard": {"concentration": "100 mg/L"}},
}


def addition(tmp_path, data, **tables):
    (tmp_path / "c.toml").write_text(tomlkit.dumps(ADDITION | tables), encoding="utf-8")
    (tmp_path / "d.csv").write_text(data, encoding="utf-8")
    return blendplan.evaluate(tmp_path / "c.toml", tmp_path / "d.csv", **QUICK)


def test_each_flask_has_its_own_error(tmp_path):
    data = "blend,sample (mL),standard (uL),response\na,5,,10\nb,5,100,20\n"
    found = addition(tmp_path, data, preparation={"final_volume": "25.00(5) mL"}).results[0]
    # w = X·Y₀/(Y₁ − Y₀), in which each Y has a relative sensitivity of 2.
    assert (found.value, found.u) == (close(2), close(2 * 2 * math.sqrt(2) * 0.002))


def test_final_volumes_come_from_the_data_or_from_the_sum(tmp_path):
    data = "blend,sample (mL),standard (uL),final (mL),response\na,5,,10,20\nb,5,100,20,20\n"
    report = addition(tmp_path, data)
    assert (report.results[0].value, report.blends[1].final_volume, report.blends[1].final_mass) == (close(2), 20, None)
    assert (report.blends[1].volumes, report.blends[1].masses) == ({"sample": 5, "standard": 0.1}, {})
    summed = addition(tmp_path, f"blend,sample (mL),standard (uL),response\na,5,,2\nb,5,100,{20 / 5.1}\n")
    assert summed.results[0].value == close(2)


def test_masses_and_volumes_are_added_up_only_with_a_density(tmp_path):
    data = f"blend,sample (g),standard (mL),response\na,5,,2\nb,5,0.1,{20 / 5.12}\n"
    materials = {"sample": {"mass_fraction": "2 mg/kg"}, "standard": {"concentration": "100 mg/L"}}
    with pytest.raises(blendplan.InputError, match=r"materials\.standard\.density"):
        addition(tmp_path, data, materials=materials)
    materials["standard"]["density"] = "1.2 g/mL"
    assert addition(tmp_path, data, materials=materials).results[0].value == close(2)


def test_simulated_pipettes_scatter_as_the_budget_says():
    (found,) = blendplan.simulate(WATER, set="mass_bias=off", trials=40_000, jobs=1).results
    # Five deliveries, three calibrations that do not cancel, the flask, the certificate, and two means of two ratios.
    ratio = 0.002 / math.sqrt(2) * 0.7246 * (2.244 - 0.004) / ((0.7246 - 0.004) * (2.244 - 0.7246))
    expected = 0.3 * math.sqrt(5 * 0.002**2 + 3 * 0.003**2 + 0.0006**2 + 0.001**2 + 2 * ratio**2)
    assert (found.u, found.monte_carlo.sd) == (close(expected, 1e-3), close(expected, 0.01))
    assert 0.945 < found.monte_carlo.coverage < 0.965


@pytest.mark.parametrize("weighed", [False, True])
def test_a_plan_in_microlitres_is_read_back(tmp_path, weighed):
    mixed = {"blends": "off", "materials.sample.per_blend": ["0.5 g", "5 g"], "materials.sample.density": "1.25 g/mL"}
    plan = blendplan.plan(WATER, out=tmp_path, set=mixed if weighed else {}, **QUICK)
    assert len({blend.volumes["spike"] for blend in plan.blends}) == 1
    assert min(volume for blend in plan.blends for volume in blend.volumes.values()) >= 0.1
    assert any(blend.masses for blend in plan.blends) == weighed
    cells = {cell for row in openpyxl.load_workbook(tmp_path / "weighing.xlsx").active.values for cell in row}
    assert {"spike (µL)", "stock (µL)", "final (mL)", "sample (g)" if weighed else "sample (µL)"} < cells

    fill_in_as_planned(tmp_path / "weighing.xlsx")
    found = blendplan.evaluate(tmp_path / "plan.toml", tmp_path / "weighing.xlsx", **QUICK)
    (planned,), result = plan.results, found.results[0]
    assert (result.value, result.u) == (close(0.3 + planned.bias), close(planned.u, 0.01))
    assert [blend.volumes for blend in found.blends] == [blend.volumes for blend in plan.blends]
    assert "far-from-plan" not in [warning.code for warning in found.warnings]


def test_stress_tries_the_pipettes_and_not_the_balance():
    names = {scenario.name for scenario in blendplan.stress(WATER, **QUICK).scenarios}
    assert {"pipette-scatter", "pipette-calibration"} < names and "dosing" not in names
