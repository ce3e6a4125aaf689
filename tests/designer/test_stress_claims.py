"""What the papers claim about hidden faults."""

import tomllib

import numpy as np
import pytest

import blendplan

M32, M34, M10, M11 = 31.9720712, 33.9678670, 10.0129369, 11.0093052


def simulated(example, settings):
    campaign = blendplan.example(example).campaign
    result = blendplan.simulate(campaign, set=settings, trials=20_000, jobs=1).to_dict()["results"][0]
    return result["bias"] / result["value"], result["monte_carlo"]["coverage"]


def test_lead_taken_as_the_standard_is_seven_per_cent_off():
    """Pagliano et al. (2026) found 7 % for their cacao."""
    cacao = tomllib.loads(str(blendplan.example("lead-cacao").campaign))["materials"]["sample"]["composition"]
    settings = {"materials.sample.same_as": "standard", "truth.materials.sample.composition": cacao}
    bias, coverage = simulated("lead-cacao", settings)
    assert bias == pytest.approx(0.069, abs=0.001)
    assert coverage < 0.001


def designs(sample, spike, standard):
    """The same aliquots for both methods, under a matrix that shifts the mass-bias exponent by 0.2."""
    x, y = {"sample": f"{sample} g"}, {"spike": f"{spike} g"}
    double = [{"name": "x", **x, **y}, {"name": "z", "standard": f"{standard} g", **y}]
    additions = [{"name": f"b{k}", **x, **y, "standard": f"{k * standard / 2} g"} for k in range(5)]
    common = {"truth.mass_bias.matrix": 0.2, "fit": "gls", "blank": "off"}
    return (
        common | {"method": "double-idms", "blends": double},
        common | {"method": "idms-standard-addition", "blends": additions},
    )


def test_matrix_mass_bias_harms_double_idms_and_spares_standard_addition():
    """Brauckmann et al. (2021). With r_y ≪ r ≪ r_x the result of double IDMS is proportional to r."""
    double, addition = (simulated("sulfur-biodiesel", design) for design in designs(0.24, 0.1, 0.12))
    assert double[0] == pytest.approx((M34 / M32) ** 0.2 - 1, rel=0.02)
    assert double[1] < 0.001
    assert abs(addition[0]) < double[0] / 20
    assert addition[1] > 0.93


def boron_bias(shift, r_x):
    """Of the unweighted line, where every blend's ratio reads off by `shift` and the analyst takes `r_x`."""
    natural, r_y, m_z = 4.0436, 0.05, 0.9 * np.arange(5)
    from_natural, from_spike = (2 * 4.5 + 5 * m_z) / (M10 + natural * M11), 0.7 * 10 / (M10 + r_y * M11)
    r = (1 + shift) * (from_natural * natural + from_spike * r_y) / (from_natural + from_spike)
    slope, intercept = np.polyfit(m_z / 2, 0.7 / 2 * (r_y - r) / (r - r_x), 1)
    return 5 * intercept / slope / 4.5 - 1


def test_standard_addition_is_spared_only_with_the_natural_ratio_measured_in_the_matrix():
    """Boron's blends lie near r_x, so a stated r_x, which lacks the matrix's mass bias, does not do."""
    addition = designs(2, 0.7, 1.8)[1] | {"materials.sample.same_as": "standard", "fit": "ols"}
    shift = (M11 / M10) ** -0.2 - 1  # R = K·r
    stated = simulated("boron-water", addition)
    measured = simulated("boron-water", addition | {"materials.sample.measured": True})
    assert stated[0] == pytest.approx(boron_bias(shift, 4.0436), rel=1e-4)
    assert measured[0] == pytest.approx(boron_bias(shift, 4.0436 * (1 + shift)), abs=1e-7)
