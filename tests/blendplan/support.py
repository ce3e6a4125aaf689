"""Running the command, and standing in for a chemist at the bench."""

import json
import subprocess
import sys
from pathlib import Path

import openpyxl
from typer.testing import CliRunner

import blendplan
from blendplan.cli import app

EXAMPLES = Path(blendplan.__file__).parent / "examples"
LEAD = EXAMPLES / "lead-cacao.toml"
OF_ONE_ANALYTE = [path for path in sorted(EXAMPLES.glob("*.toml")) if "[analytes" not in path.read_text("utf-8")]


def run(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def document(*arguments):
    done = run(*arguments, "--json")
    assert (done.exit_code, done.stderr) == (0, "")

    def refuse(constant):
        raise AssertionError(f"{constant} in the JSON")

    return json.loads(done.stdout, parse_constant=refuse)


def process(*arguments, **options):
    command = [sys.executable, "-m", "blendplan", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def fill_in_as_planned(path):
    """Types the planned masses and the expected readings into a weighing sheet."""
    book = openpyxl.load_workbook(path)
    source = target = None
    for row in book.active.iter_rows():
        values = [cell.value for cell in row]
        for planned, found in (("Planned (g)", "Weighed (g)"), ("Planned", "Dispensed"), ("Expected", "Measured")):
            if planned in values:
                source, target = values.index(planned), values.index(found)
        if source is not None and isinstance(values[source], int | float):
            row[target].value = values[source]
    book.save(path)
