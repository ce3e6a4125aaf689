"""Instrument exports. The fixtures are invented, in the layouts that `exports.py` credits."""

import pytest

IONS_PER_VOLT = 6.241509074e7  # through 1e11 ohm
DATA = "blend,sample,spike,file\nb1,0.25,0.25,raw\\b1.txt\n"

MULTICOLLECTOR = (
    "Neptune Analysis Data Report\t\t\t\t\r\n"
    'Sample ID: 5" vial, 208Pb\t\t\t\t\r\n'
    "Analysis time: 10:39:18 PM\t\t\t\t\r\n"
    "\t\t\t\t\r\n"
    "Cycle\tTime\t202Hg\t204Pb\t1:207Pb\t1:208Pb\t208Pb/207Pb (1)\t\r\n"
    "1\t10:39:20:125\t1.0e-005\t1.2e+002\t2.5000e+000\t1.2500e-002\t5.0e-003\t\r\n"
    "2\t10:39:28:514\t2.0e-005\t0.0e+000\t2.0000e+000\t-5.000e-003\t-2.5e-003\t\r\n"
    "***\tCup\tL3\tIC2\tC\tH1\tH1 | C\t\r\n"
    "***\tMean\t1.5e-005\t6.0e+001\t2.25e+000\t3.75e-003\t1.25e-003\t\r\n"
    "***\tValid Values\t2 (2)\t2 (2)\t2 (2)\t2 (2)\t2 (2)\t\r\n"
)
AGILENT = (
    "D:\\Data\\cacao.b\\001.d\nIntensity Vs Time,CPS\nAcquired      : 2026/01/05 14:24:29 using Batch cacao.b\n"
    "Time [Sec],Tl205,Pb207,Pb208 -> 208\n0.51,7.00,1200.00,0.00\n1.02,9.00,1250.50,480.00\n\n\n"
    "          Printed:2026/01/05 14:24:47\n"
)
QTEGRA = (
    "b1:01/05/2026 06:36:35 AM;\nSoftware:Name=Qtegra;Version=2;\n\nTime,207Pb,208Pb,\n"
    ",dwell time=0.3;xcal factor=60000.1,dwell time=0.3;xcal factor=60010.2\n0.01,1200,0,\n0.62,1250.5,480,\n"
)
GERMAN = "Messung 1\nTime;207Pb (cps);208Pb (cps)\n0,01;1200;0\n0,62;1250,5;480\n"


@pytest.fixture
def export(tmp_path, example):
    def export(text):
        (tmp_path / "raw").mkdir(exist_ok=True)
        (tmp_path / "raw" / "b1.txt").write_bytes(text.encode())
        return DATA, example("lead-cacao")

    return export


def test_multicollector_cups_are_volts_and_counters_are_cps(read, export, tmp_path):
    data = read(*export(MULTICOLLECTOR))
    assert data.runs[0].measurements[0].signals == {
        204: (120, 0),
        207: pytest.approx((2.5 * IONS_PER_VOLT, 2 * IONS_PER_VOLT)),
        208: pytest.approx((0.0125 * IONS_PER_VOLT, -0.005 * IONS_PER_VOLT)),
    }
    assert data.paths == (tmp_path / "data.csv", tmp_path / "raw" / "b1.txt")


@pytest.mark.parametrize("text", [AGILENT, QTEGRA, GERMAN])
def test_quadrupole(read, export, text):
    assert read(*export(text)).runs[0].measurements[0].signals == {207: (1200, 1250.5), 208: (0, 480)}


def test_counts_named_in_the_preamble_are_divided_by_the_time(read, export):
    data = read(*export(AGILENT.replace("CPS", "Counts")))
    assert data.runs[0].measurements[0].signals[208] == pytest.approx((0, 1600))


def test_rejected_cycle_is_left_out_for_every_isotope(read, export):
    data = read(*export(MULTICOLLECTOR.replace("\t-5.000e-003", "\tX-5.000e-003")))
    assert data.runs[0].measurements[0].signals[204] == (120,)
    assert [notice.code for notice in data.notices] == ["rejected-cycles"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (AGILENT.replace("1250.50", ""), 'b1.txt: row 6, column "Pb207"'),
        (AGILENT.replace("Tl205", "Pb208 -> 224"), "both mass 208"),
        (AGILENT.replace("Pb20", "Cd11"), "No row names two isotopes"),
        (AGILENT.replace("1.02,", "Mean,"), "not a cycle or a time"),
        (AGILENT + AGILENT, "among the cycles"),
        ("Time,207Pb,208Pb\n", "no cycles"),
    ],
)
def test_refusals(refusal, export, text, words):
    assert words in refusal(*export(text))


def test_missing_and_reused_files(refusal, export):
    data, campaign = export(AGILENT)
    assert 'row 2, column "file": There is no file' in refusal(data.replace("b1.txt", "b9.txt"), campaign)
    assert "also the file of row 2" in refusal(data + "b2,1,1,raw/b1.txt\n", campaign)
