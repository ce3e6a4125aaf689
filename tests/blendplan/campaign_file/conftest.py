from pathlib import Path

import pytest

import blendplan
from blendplan.campaign_file import parse_campaign

LEAD = """\
# Lead, as the certificate has it
format = 1
method = "double-idms"
element = "Pb"
ratio = "208/207"

[materials.sample]
mass_fraction = "0.08 mg/kg"    # a guess
same_as = "standard"

[materials.standard]
mass_fraction = "0.10000(5) mg/kg"
composition = { 204 = 1.4, 206 = "24.1(2)", 207 = 22.1, 208 = 52.4 }

[materials.spike]
mass_fraction = "0.125 mg/kg +- 2 %"
ratio = "0.0583(1)"

[instrument]
ratio_noise = "0.1 %"

# The first blend
[[blends]]
name = "b1"
sample = "250 mg"
spike = "0.2500(2) g"

[[blends]]
name = "b2"
standard = "0.22 g"
spike = "0.25 g"
"""


@pytest.fixture(scope="session")
def lead_text():
    return LEAD


@pytest.fixture(scope="session")
def lead():
    """Loads the campaign above with some settings, and with `more` text after it."""
    return lambda *settings, more="": parse_campaign(LEAD + more, "lead.toml", settings)


@pytest.fixture(scope="session")
def examples():
    return Path(blendplan.__file__).parent / "examples"
