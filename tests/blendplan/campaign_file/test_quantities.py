import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from blendplan.campaign_file.quantities import format_quantity, parse_quantity
from blendplan.campaign_file.units import (
    DENSITY,
    FRACTION,
    MASS,
    MASS_FRACTION,
    NUMBER,
    RESISTANCE,
    SENSITIVITY,
    TIME,
)
from simulators.model.campaign import Quantity, Unit
from simulators.model.errors import InputError


@pytest.mark.parametrize(
    "text",
    [
        "4.0069(60) ug/g", "4,0069(60) \u00b5g/g", "4,0069(60) \u03bcg/g", "4.0069(0.0060) mg/kg",
        "(4.0069 +/- 0.006) ug/g", "4.0069(60)e-6 g/g", "4.0069 ± 0.006 mg kg-1", "4.0069 (60) ppm",
        "4.0069 ± 0.012 mg·kg⁻¹, k=2", "4.0069 ± 0.012 MG/KG (k = 2)", "4.0069 mg/kg +- 6 ug/kg",
        "(4.0069 ± 0.0060) × 10⁻⁶ g/g", "4.0069e-6 ± 6e-9 kg/kg", "4.006 9(60)\u00a0ug g^-1",
        "(0.00040069 ± 0.0000006) %", "4 006.9(6.0) ng/g", "4,0069 ± 0,015 ug per g; k=2,5",
    ],
)  # fmt: skip
def test_one_mass_fraction_as_people_type_it(text):
    assert parse_quantity(text, MASS_FRACTION).quantity == Quantity(4.0069e-6, 6e-9)


@pytest.mark.parametrize(
    ("typed", "kind", "expected"),
    [
        (3, NUMBER, Quantity(3, bare=True)),
        ("1,044", NUMBER, Quantity(1.044, bare=True)),
        ("1,0440", NUMBER, Quantity(1.044, bare=True)),
        ("−1.2(1)", NUMBER, Quantity(-1.2, 0.1)),
        ("345 +- 2 %", NUMBER, Quantity(345, 6.9, relative=True)),
        ("345(0)", NUMBER, Quantity(345, 0)),
        ("0.125(388)", NUMBER, Quantity(0.125, 0.388)),
        ("0.0335 ± 3e-4", NUMBER, Quantity(0.0335, 0.0003)),
        ("1.2(1) g, dof=4", MASS, Quantity(1.2, 0.1, dof=4)),
        ("10 mg/kg +- 1 %, k=2", MASS_FRACTION, Quantity(1e-5, 5e-8, relative=True)),
        ("0.010 % ± 20 % rel", MASS_FRACTION, Quantity(1e-4, 2e-5, relative=True)),
        ("(90 ± 2) %", FRACTION, Quantity(0.9, 0.02)),
        (0, MASS, Quantity(0, bare=True)),
        ("35(2) ns", TIME, Quantity(35e-9, 2e-9)),
        ("2 min", TIME, Quantity(120, bare=True)),
        ("1.2 kg m-3", DENSITY, Quantity(0.0012, bare=True)),
        ("1.02 g/cm³", DENSITY, Quantity(1.02, bare=True)),
        ("10¹¹ Ω", RESISTANCE, Quantity(1e11, bare=True)),
        ("1.46e5 cps/(ng g-1)", SENSITIVITY, Quantity(1.46e14, bare=True)),
        ("20 mV/ppb", SENSITIVITY, Quantity(2e7, bare=True)),
    ],
)
def test_other_forms(typed, kind, expected):
    assert parse_quantity(typed, kind).quantity == expected


def test_rectangular_gives_the_half_width():
    found = parse_quantity("52.3 +- 0.5, rectangular").quantity
    assert (found.u, found.shape) == (pytest.approx(0.5 / math.sqrt(3)), "rectangular")


def test_units():
    assert parse_quantity("2 µmol kg-1", MASS_FRACTION).scale.as_unit() == Unit("umol/kg", 1e-9, molar=True)
    assert [float(MASS.scale(unit, "").factor) for unit in ("KG", "mg", "µg")] == [1e3, 1e-3, 1e-6]


@pytest.mark.parametrize(
    ("typed", "kind", "words"),
    [
        ("0.010 ± 0.002 %", MASS_FRACTION, r"\(0.010 ± 0.002\) %"),
        ("0.010 % ± 0.002 %", FRACTION, "ambiguous"),
        ("1,044.5", NUMBER, "ambiguous"),
        ("1,044 ± 0.5", NUMBER, "ambiguous"),
        ("1.044,5", NUMBER, "cannot be read"),
        ("1,044,000", NUMBER, "cannot be read"),
        ("1 2 g", MASS, "cannot be read"),
        ("10³ g", MASS_FRACTION, "not a unit"),
        ("2³", NUMBER, "not a unit"),
        ("4.0 ± 0.1e-6 g/g", MASS_FRACTION, "power of ten"),
        ("4.0e-6 ± 0.1 g/g", MASS_FRACTION, "power of ten"),
        ("4.0069(6.0)", NUMBER, "last digits"),
        ("10 mg/kg ± 50 ppm", MASS_FRACTION, "do not go together"),
        ("10 ug/g ± 1 nmol/g", MASS_FRACTION, "do not go together"),
        ("5 ppt", MASS_FRACTION, "per trillion"),
        ("5 mg/L", MASS_FRACTION, "key concentration"),
        (0.25, MASS, "needs a unit"),
        ("1 ± -0.1", NUMBER, "cannot be read"),
        ("1 g, k=2", MASS, "no uncertainty"),
        ("1.0(1), k=0", NUMBER, "coverage factor"),
        ("1.0(1), k=2, rectangular", NUMBER, "half-width"),
        (math.nan, NUMBER, "cannot be read"),
        (math.inf, NUMBER, "cannot be read"),
        ("1e999", NUMBER, "too large"),
        (10**400, NUMBER, "too large"),
        (True, NUMBER, "not a plain number"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals(typed, kind, words):
    with pytest.raises(InputError, match=words) as caught:
        parse_quantity(typed, kind, "some.key")
    assert caught.value.where == "some.key"


PIECES = [*"0123456789.,()±%e- /g", "+-", "1.50", "mg", "ug/g", ", k=2", " dof=", " rectangular", " rel", "×10^", "²"]


@settings(derandomize=True, max_examples=400, deadline=None, database=None)
@given(
    st.lists(st.sampled_from(PIECES), max_size=10).map("".join) | st.text(max_size=12),
    st.sampled_from([NUMBER, FRACTION, MASS, MASS_FRACTION]),
)
def test_any_text_is_a_finite_quantity_or_a_refusal(text, kind):
    try:
        found = parse_quantity(text, kind).quantity
    except InputError as error:
        assert str(error).isprintable()
    else:
        assert math.isfinite(found.value) and 0 <= found.u < math.inf


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(
    st.floats(1e-15, 1e9),
    st.floats(1e-15, 10),
    st.sampled_from([{}, {"relative": True}, {"shape": "rectangular"}, {"dof": 4.5}]),
    st.sampled_from(["ug/g", "%", "g/100g", "mmol/kg"]),
)
def test_a_formatted_quantity_reads_back_exactly(value, u, options, unit):
    quantity = Quantity(value, u, **options)
    text = format_quantity(quantity, MASS_FRACTION.scale(unit))
    assert parse_quantity(text, MASS_FRACTION).quantity == quantity
