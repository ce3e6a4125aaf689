"""Which cycles count: time windows, cycles left out, and the warnings about the others."""

from pathlib import Path

import numpy as np
import pytest

import blendplan
from blendplan.results.cycles_read import LeftOut

NOISE = np.random.default_rng(1).normal(size=(2, 30)).round(2)
LEVELS = [(50, 20)] * 10 + [(10050, 4020)] * 20
ROWS = [f"{a + x},{b + y}" for (a, b), x, y in zip(LEVELS, *NOISE, strict=True)]
TRACE = "Time (ms),207Pb,208Pb\n" + "".join(f"{500 * k},{row}\n" for k, row in enumerate(ROWS))


def test_a_gas_blank_that_is_left_in_is_pointed_out(read, exported):
    data = read(*exported(TRACE))
    (notice,) = data.notices
    assert (notice.code, data.cycles[0].used) == ("gas-blank", 30)
    assert "cycles 1 to 10." in notice.message


def test_windows(read, exported):
    data = read(*exported(TRACE, signal_from=6, signal_to=14, gas_blank_to=4))
    (measurement,), (record,) = data.runs[0].measurements, data.cycles
    assert measurement.signals[207] == pytest.approx(10050 + NOISE[0, 12:29])
    assert measurement.gas_blank[208] == pytest.approx(20 + NOISE[1, :9])
    assert (record.cycles, record.used, record.gas_blank, data.notices) == (30, 17, "1 to 9", ())
    assert record.left_out == (LeftOut("10 to 12, 30", "outside the time windows"),)


def test_the_time_of_day_counts_from_the_first_cycle(read, exported):
    text = "Cycle\tTime\t207Pb\t208Pb\n1\t23:59:52:500\t1\t2\n2\t00:00:00:500\t3\t4\n3\t00:00:08:500\t5\t6\n"
    assert read(*exported(text, signal_from=7, signal_to=9)).runs[0].measurements[0].signals[207] == (3,)


def test_one_trace_may_hold_several_measurements(read, exported, refusal):
    text, lead = exported(TRACE, signal_from=5, signal_to=9.9)
    assert [record.used for record in read(text + "b1,,,raw/b1.txt,10,\n", lead).cycles] == [10, 10]
    assert "also the file of row 2" in refusal(text + "b1,,,raw/b1.txt,9,\n", lead)


@pytest.mark.parametrize(
    ("text", "cells", "words"),
    [
        (TRACE, {"signal_from": 20}, "from 0 s to 14.5 s"),
        (TRACE, {"signal_from": 3, "gas_blank_to": 4}, "overlap"),
        (TRACE.replace("Time (ms)", "Cycle"), {"signal_from": 3}, "no column of times"),
        ("Time,208/207\n1,2\n2,3\n", {"gas_blank_to": 1}, "only ratios"),
        (TRACE, {"leave_out": "31"}, "cycles 1 to 30"),
        (TRACE, {"leave_out": "yes"}, "not a list of cycles"),
        (TRACE, {"leave_out": "1-30"}, "no cycles"),
    ],
)
def test_refusals(refusal, exported, text, cells, words):
    assert words in refusal(*exported(text, **cells))


def test_a_wild_cycle_is_kept_until_it_is_listed(read, exported):
    text = TRACE.replace(ROWS[14], "10050,5000")
    data = read(*exported(text, leave_out="1-10"))
    assert [(notice.code, "cycle 15." in notice.message) for notice in data.notices] == [("wild-cycle", True)]
    assert data.cycles[0].used == 20
    data = read(*exported(text, leave_out="1 to 10; 15"))
    assert (data.cycles[0].left_out, data.notices) == ((LeftOut("1 to 10, 15", "listed under leave_out"),), ())


def in_rows(rows):
    return "measurement,blend,spike,28Si,30Si\n" + "".join(f"1,b,1,{row}\n" for row in rows)


def test_cycles_in_the_data_file_are_screened_too(read):
    assert [notice.code for notice in read(in_rows(ROWS)).notices] == ["gas-blank"]
    data = read(in_rows([*ROWS[10:], "0,0", "0,0"]))
    assert len(data.runs[0].measurements[0].signals[28]) == 20
    assert ([notice.code for notice in data.notices], data.cycles[0].left_out[0].cycles) == (["empty-cycles"], "21, 22")


def test_a_weak_blank_keeps_its_zeros(read):
    data = read(in_rows(["10,0", "0,0", "20,10", "0,0", "10,0", "0,0", "0,0", "0,0"]))
    assert (len(data.runs[0].measurements[0].signals[28]), data.notices) == (8, ())


def evaluated(tmp_path, instrument, rows, cells=""):
    """The content in g/g and its relative u. Spike and sample are pure isotopes, so it is in proportion to 11B/10B."""
    (tmp_path / "a.toml").write_text(
        'method = "single-idms"\nelement = "B"\nratio = "11/10"\n'
        '[materials.sample]\nmass_fraction = "1 ug/g"\ncomposition = { 11 = 100 }\n'
        '[materials.spike]\nmass_fraction = "1 ug/g"\ncomposition = { 10 = 100 }\n'
        f'[instrument]\ndetector = "counter"\nsensitivity = "1e3 cps/(ng/g)"\nintegration_time = "1 s"\n{instrument}'
    )
    (tmp_path / "b.csv").write_text("Time,10B,11B\n" + "".join(f"{k},{a},{b}\n" for k, (a, b) in enumerate(rows)))
    (tmp_path / "a.csv").write_text(f"blend,sample,spike,file,gas_blank_to\nb,1,1,b.csv,{cells}\n")
    result = blendplan.evaluate(tmp_path / "a.toml", tmp_path / "a.csv", trials=1000).to_dict()["results"][0]
    return result["value"] * 10.012937 / 11.009305, result["u"] / result["value"]


def test_a_gas_blank_adds_its_counting_noise_and_the_error_of_its_mean(tmp_path):
    rows = [(500, 970), (500, 1030)] * 2 + [(4500, 3000)] * 10
    ratio, u = evaluated(tmp_path, 'background = "70(30) cps"', rows, "3.5")
    counting, blank = 4500 / 4000**2 / 10 + 3000 / 2000**2 / 10, 30**2 * 4 / 3 / 4 / 2000**2
    assert (ratio, u) == pytest.approx((0.5, (counting + blank) ** 0.5), rel=1e-3)


def test_the_dead_time_of_a_peak_is_as_uncertain_as_its_top_makes_it(tmp_path):
    true = 2e6 * np.exp(-(np.arange(-10, 11) ** 2) / 18)[:, None] * [1, 0.25]
    rows = true / (1 + 40e-9 * true)
    ratio, u = evaluated(tmp_path, 'dead_time = "40(10) ns"', rows)
    by_dead_time = 10e-9 * np.diff((true**2).sum(axis=0) / true.sum(axis=0))[0]
    assert (ratio, u) == pytest.approx((0.25, np.hypot(by_dead_time, (1 / true.sum(axis=0)).sum() ** 0.5)), rel=1e-3)


def test_the_report_says_what_was_read_and_what_was_left_out(tmp_path):
    case = Path(__file__).parents[2] / "cases" / "files" / "rejected-on-ratio-column"
    report = blendplan.evaluate(case / "campaign.toml", case / "data.csv", trials=1000, out=tmp_path)
    assert report.to_dict()["data"]["cycles"] == [
        {"run": "", "label": "b1", "file": "b1.exp", "kind": "Thermo Neptune", "columns": ["63Cu", "65Cu"]}
        | {"cycles": 12, "used": 10, "left_out": [{"cycles": "5, 10", "reason": "rejected by the instrument"}]}
        | {"gas_blank": "", "steps": []}
    ]
    assert "left out 5, 10 (rejected by the instrument)" in (tmp_path / "report.html").read_text(encoding="utf-8")
