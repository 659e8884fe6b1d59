"""The notebook of the manual runs from its first cell to its last."""

import subprocess
import sys

import nbformat
from helpers import ROOT

NOTEBOOK = ROOT / "docs/first_hour.ipynb"


def test_the_notebook_traces_once_draws_its_figures_and_ranks_its_scheme(tmp_path):
    (copy := tmp_path / NOTEBOOK.name).write_bytes(NOTEBOOK.read_bytes())
    command = [sys.executable, "-c", "from nbclient.cli import main; main()", "--inplace", copy]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    outputs = [output for cell in nbformat.read(copy, 4).cells for output in cell.get("outputs", [])]
    said = "".join(output.get("text", "") for output in outputs)
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 4
    assert "joint: <Solution: solved" in said and "The scheme random_search " in said and "Warning" not in said
    assert len(list(tmp_path.glob("results/_cache/trace/*.npz"))) == 1
    assert (tmp_path / "results/first_hour/figures/street-power_dbm.pdf").is_file()
