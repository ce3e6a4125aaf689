import pytest

from blendplan.instruments.headings import parse_heading
from blendplan.instruments.signal_units import signal_unit


@pytest.mark.parametrize(
    "title",
    [
        *("208Pb", "Pb208", "Pb-208", "pb 208", "208 PB", "Pb(208)", "Pb [208]", "X208Pb", "²⁰⁸Pb", "208Pb+", "208"),
        *("[208Pb]+", "'208Pb'", "2:208Pb", "Pb208 -> 208", "208Pb | 208Pb", "208Pb (L2)", "m/z 208"),
        *("208  Pb ( ISTD ) ", "Intensity 208Pb", "I(208Pb)", "X208.Pb"),
    ],
)
def test_spellings_of_an_isotope(title):
    heading = parse_heading(title)
    assert (heading.masses, heading.unit, heading.mode) == ((208,), "", "")


@pytest.mark.parametrize(
    "title",
    [
        *("208Pb/206Pb", "208/206", "Pb208/Pb206", "208/206Pb", "Pb208/206", "208Pb:206Pb", "208:206", "Pb208_Pb206"),
        *("208Pb / 206Pb", "1:208Pb/2:206Pb (1)", "n(208Pb)/n(206Pb)", "R(208Pb/206Pb)", "²⁰⁸Pb/²⁰⁶Pb", "r_208/206"),
        *("X208Pb.206Pb", "208Pb/206Pb ratio", "Pb(208)/Pb(206)", "208:206Pb", "208Pb/206Pb (mol/mol)"),
    ],
)
def test_spellings_of_a_ratio(title):
    heading = parse_heading(title)
    assert (heading.masses, heading.unit, heading.mode) == ((208, 206), "", "")


@pytest.mark.parametrize(
    ("title", "unit", "mode"),
    [
        ("32  S  [ No Gas ] ", "", "No Gas"),
        ("32 S [ my tune ]", "", "my tune"),
        ("32 -> 48  S  [ O2 ] ", "", "O2 +16"),
        ("32S | 32S.16O (KED)", "", "KED .16O"),
        ("S32(MR)", "", "MR"),
        ("32S [H2]", "", "H2"),
        ("32S [He] (kcps)", "kcps", "He"),
        ("32S_V", "V", ""),
        ("32S / mV", "mV", ""),
        ("X32S..cps.", "cps", ""),
        ("32S (ppb)", "ppb", ""),
    ],
)
def test_units_and_modes(title, unit, mode):
    heading = parse_heading(title)
    assert (heading.masses, heading.unit, heading.mode) == ((32,), unit, mode)


@pytest.mark.parametrize(
    "title", ["Time [Sec]", "alpha 204/206", "265UO2_V", "229.5", "208Pb RSD", "138Ba++", "32S.16O"]
)
def test_other_titles(title):
    assert parse_heading(title) is None


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        *(("CPS", ("cps", 1)), ("kcps", ("cps", 1e3)), ("Mcps", ("cps", 1e6)), ("counts per second", ("cps", 1))),
        *(("10⁶ cps", ("cps", 1e6)), ("s⁻¹", ("cps", 1)), ("kcounts", ("counts", 1e3)), ("Volts", ("V", 1))),
        *(("µV", ("V", 1e-6)), ("pA", ("A", 1e-12)), ("ppb", None), ("", None)),
    ],
)
def test_units_of_a_signal(text, unit):
    assert signal_unit(text) == unit
