"""The manual's examples run, page by page in an empty folder, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

from tests.blendplan.support import fill_in_as_planned, run

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def runnable(page):
    return any(kind == "python" or re.search(r"^blendplan ", text, re.MULTILINE) for kind, text in BLOCK.findall(page))


@pytest.mark.parametrize("page", [p for p in PAGES if runnable(p.read_text(encoding="utf-8"))], ids=lambda p: p.name)
def test_examples_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")
    printed, names = "", {}
    for kind, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if kind == "python":
            exec(text, names)
        elif kind == "toml" and (named := re.match(r"# (\S+\.toml)\n", text)):
            Path(named[1]).write_text(text, encoding="utf-8")
        elif kind == "text":
            for line in (line for line in text.splitlines() if line.startswith(("Expect ", "Result ", "Best "))):
                assert line in printed
        for line in text.replace("\\\n", " ").splitlines():
            if line.startswith("blendplan ") and "--scheduler" not in line and " serve" not in line:
                arguments = shlex.split(line, comments=True)[1:]
                for sheet in (argument for argument in arguments if argument.endswith("weighing.xlsx")):
                    fill_in_as_planned(sheet)
                done = run(*arguments)
                assert done.exit_code == 0, f"{line}\n{done.stderr}"
                printed += done.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
