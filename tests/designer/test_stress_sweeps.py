"""`--vary`, and what happens near a pole."""

import math

import numpy as np
import pytest
from scipy import stats

import blendplan
from tests.designer import copper
from tests.designer.copper import MAGNIFICATION, R_X, SPIKE, found, ratio


def swept(campaign, *vary, **options):
    return blendplan.stress(campaign, vary=vary, jobs=1, **options)


def results(report):
    return [point["results"][0] for point in report.to_dict()["scenarios"]]


def codes(report):
    return [warning["code"] for warning in report.to_dict()["warnings"]]


def test_two_keys_give_a_map_with_the_second_running_fastest(tmp_path):
    vary = "instrument.ratio_noise=0.1:0.3 %:3", "truth.blends.b1.sample=2:2.06 g:2"
    report = swept(copper.load(tmp_path), *vary, trials=200, out=tmp_path / "out")
    points = [(noise, mass) for noise in (0.1, 0.2, 0.3) for mass in (2, 2.06)]
    assert [tuple(point["values"]) for point in report.to_dict()["scenarios"]] == points
    assert [r["bias"] for r in results(report)] == pytest.approx([(mass / 2 - 1) / 3 for _, mass in points])
    u = [math.hypot(0.002, MAGNIFICATION * noise / 100 / math.sqrt(3)) for noise in (0.1, 0.2, 0.3)]
    assert [r["u"] for r in results(report)[::2]] == pytest.approx(u, rel=1e-6)
    assert (tmp_path / "out" / "sweep.png").exists()


def test_every_point_has_the_same_random_numbers(tmp_path):
    """The first point draws nothing for the balance. The others do, but too little to move a trial."""

    def figures(seed):
        report = swept(copper.load(tmp_path), "balance.uncertainty=0:1 ng:3", trials=300, seed=seed)
        return np.array([[*r["monte_carlo"]["interval"], r["monte_carlo"]["median"]] for r in results(report)])

    one, other = figures(1), figures(2)
    assert np.ptp(one, axis=0).max() < 1e-7
    assert np.abs(one - other).max() > 1e-5


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        (["instrument.ratio_noise=0.1:1 %:1000", "balance.dosing=0:1 %:101"], "101,000 points are more than 100,000"),
        (["balance.dosing=0:1 %:2"] * 2, "two different"),
        (["balance.dosing=0:1 %"], "KEY=FROM:TO:STEPS"),
        (["balance.dosing=0:1 %:1"], "at least 2 steps"),
        (["method=0:1:2"], "cannot be swept"),
    ],
)
def test_a_wrong_sweep_is_refused(tmp_path, vary, words):
    with pytest.raises(blendplan.InputError, match=words):
        swept(copper.load(tmp_path), *vary)


def test_a_point_without_a_result_says_why(tmp_path):
    report = swept(copper.load(tmp_path, blends=1), "blends.b1.spike=0:1 g:2", trials=100, out=tmp_path / "out")
    empty, full = report.to_dict()["scenarios"]
    assert empty["results"] == []
    assert empty["error"]
    assert full["results"][0]["value"] == 1
    assert "No result" in str(report)


def test_a_blend_that_a_sweep_empties_is_named(tmp_path):
    assert "unused-blend" in codes(swept(copper.load(tmp_path), "blends.b1.spike=0:1 g:2", trials=100))


def test_near_a_pole_the_median_leads(tmp_path):
    """With a milligram of spike the blend's ratio lies 0.8 standard deviations from the sample's."""
    campaign, trials = copper.load(tmp_path, {"blends.b1.spike": "1 mg"}, blends=1), 100_000
    report = blendplan.simulate(campaign, trials=trials, jobs=1)
    trial = report.to_dict()["results"][0]["monte_carlo"]
    assert (trial["mean"], trial["sd"], trial["linear_ok"]) == (None, None, False)
    assert "heavy-tails" in codes(report)
    assert "Monte Carlo  median" in str(report)

    # The result falls as the ratio rises, except that ratios below the sample's give the lowest results of all.
    r = ratio(spike=SPIKE / 1000)
    measured, error = stats.norm(r, 0.002 * r), 4 * math.sqrt(0.25 / trials)
    negative = measured.cdf(R_X)
    high, low = (found(measured.ppf(0.5 + negative + side * error)) / 1000 for side in (-1, 1))
    assert trial["negative"] == pytest.approx(negative, abs=error)
    assert low < trial["median"] < high

    sweep = swept(campaign, "blends.b1.spike=1:1000 mg:2", trials=trials)
    assert [r["monte_carlo"]["sd"] is None for r in results(sweep)] == [True, False]
    assert "no standard deviation exists" in str(sweep)


def test_failed_trials_are_counted_and_not_covered(tmp_path):
    """A trial fails when not one ion of ⁶³Cu is counted."""
    trials, counter = 40_000, {"instrument.sensitivity": "2 cps/(ug/g)", "instrument.integration_time": "1 s"}
    campaign = copper.load(tmp_path, counter, blends=1)
    report = swept(campaign, "instrument.integration_time=1:3 s:2", trials=trials)
    rate = 2 * copper.moles()[1] * copper.ATOMIC_WEIGHT / 3 * 1e6
    for seconds, result in zip((1, 3), results(report), strict=True):
        p, trial = math.exp(-rate * seconds), result["monte_carlo"]
        assert trial["failed"] == pytest.approx(p, abs=4 * math.sqrt(p * (1 - p) / trials))
        assert trial["coverage"] <= 1 - trial["failed"]
    assert "failed-trials" in codes(report)
    warned = [w["message"] for w in blendplan.stress(campaign, trials=2000, jobs=1).to_dict()["warnings"]]
    assert any("at sample-low" in message for message in warned)
