"""Imports point down: blendplan, designer, simulators."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PANDAS = re.compile(r"(?<!TYPE_CHECKING:\n)^ *(import|from) pandas", re.MULTILINE)


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [
        ("simulators", {"blendplan", "designer", "studies", "matplotlib", "typer", "tomlkit", "openpyxl"}),
        ("designer", {"blendplan", "studies", "matplotlib", "typer", "tomlkit", "openpyxl"}),
        ("blendplan", {"studies", "metrolopy", "suncal"}),
    ],
)
def test_a_layer_knows_nothing_of_those_above(package, forbidden):
    imported = set()
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                imported |= {(getattr(node, "module", None) or alias.name).partition(".")[0] for alias in node.names}
    assert "simulators" in imported
    assert not imported & forbidden


@pytest.mark.parametrize("folder", ["search", "planning", "stress"])
def test_a_folder_of_the_designer_imports_only_itself_and_the_search(folder):
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / "designer" / folder).glob("*.py")]
    modules = {node.module for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    assert {module.split(".")[1] for module in modules if module.startswith("designer.")} == {folder, "search"}


@pytest.mark.parametrize(
    ("folder", "allowed"),
    [
        ("tables", set()),
        ("instruments", {"tables"}),
        ("weighing_sheet", {"tables"}),
        ("data_file", {"tables", "instruments", "weighing_sheet", "campaign_file", "results"}),
    ],
)
def test_the_readers_of_data_import_in_one_direction(folder, allowed):
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / "blendplan" / folder).glob("*.py")]
    modules = {node.module for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    assert {module.split(".")[1] for module in modules if module.startswith("blendplan.")} == {folder, *allowed}
    if folder == "tables":  # it knows no chemistry
        assert {module for module in modules if module.startswith("simulators")} == {"simulators.model.errors"}


def test_only_the_data_frames_need_pandas():
    needing = [path for path in (ROOT / "blendplan").rglob("*.py") if PANDAS.search(path.read_text(encoding="utf-8"))]
    assert [path.name for path in needing] == ["frames.py"]
