import pytest

from blendplan.campaign_file import load_campaign
from blendplan.tables.encodings import is_japanese

CAMPAIGN = """title = "{}"
method = "standard-addition"
[materials.sample]
mass_fraction = "5 {}g/g"
[materials.standard]
mass_fraction = "10.0 ± 0.1 mg/kg"
"""


@pytest.mark.parametrize("title", ["Lead", "河川水中の鉛", "鉛標準液", "表示", "ｻﾝﾌﾟﾙ 1"])
def test_a_campaign_from_japanese_windows(tmp_path, title):
    (tmp_path / "a.toml").write_bytes(CAMPAIGN.format(title, "μ").encode("cp932"))
    campaign = load_campaign(tmp_path / "a.toml").model
    assert campaign.title == title
    assert campaign.materials["sample"].mass_fraction.value == pytest.approx(5e-6)
    assert campaign.materials["standard"].mass_fraction.u == pytest.approx(1e-7)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("5 µg ± 1", "cp1252"),
        ("Müller’s “étalon” – x", "cp1252"),
        ("it’s a–b", "cp1252"),
        ("Žluťoučký kůň", "cp1250"),
        ("перваясмесь", "cp1251"),
        ("铅标准溶液", "gbk"),
    ],
)
def test_other_code_pages_are_not_taken_for_japanese(text, encoding):
    assert not is_japanese(text.encode(encoding))


def test_a_japanese_label(read):
    assert read("blend,sample (μg),ratio\n試料1,1,2\n".encode("cp932")).runs[0].blends[0].name == "試料1"
