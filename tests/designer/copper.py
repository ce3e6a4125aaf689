"""A single isotope dilution of copper that is simple enough to be worked out by hand."""

import blendplan

M63, M65, ATOMIC_WEIGHT = 62.9295977, 64.9277897, 63.546
R_X, R_Y = 0.4456, 99.0
SAMPLE, SPIKE = 2e-6, 1e-6  # grams of copper in a blend

_CAMPAIGN = """
format = 1
method = "single-idms"
element = "Cu"
ratio = "65/63"
materials.sample = { mass_fraction = "1 ug/g", ratio = 0.4456 }
materials.spike = { mass_fraction = "1 ug/g +- 0.2 %", ratio = 99 }
instrument.ratio_noise = "0.2 %"
"""


def load(folder, settings=(), blends=3):
    listed = "".join(f'[[blends]]\nname = "b{k + 1}"\nsample = "2 g"\nspike = "1 g"\n' for k in range(blends))
    (folder / "copper.toml").write_text(_CAMPAIGN + listed)
    return blendplan.load(folder / "copper.toml", set=settings)


def moles(sample=SAMPLE, spike=SPIKE, r_x=R_X, r_y=R_Y):
    """Of ⁶⁵Cu and ⁶³Cu in a blend."""
    x, y = sample / (M63 + r_x * M65), spike / (M63 + r_y * M65)
    return x * r_x + y * r_y, x + y


def ratio(*grams, **changes):
    heavy, light = moles(*grams, **changes)
    return heavy / light


def found(r):
    """The analyst's result for a measured ratio, in µg/g."""
    return (R_Y - r) / (r - R_X) * (M63 + R_X * M65) / (M63 + R_Y * M65) * SPIKE / SAMPLE


MAGNIFICATION = ratio() * (R_Y - R_X) / ((R_Y - ratio()) * (ratio() - R_X))
"""From a relative error of the ratio to that of the result."""
