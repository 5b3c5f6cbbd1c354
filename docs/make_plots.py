"""Draw the manual's plots, and run the notebook: ``python docs/make_plots.py``."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import nbclient
import nbformat

import sionna_hbd_relay as hbd

DOCS = Path(__file__).resolve().parent
FIGURES = {6: "schemes", 8: "protocols", 9: "energy", 12: "full-duplex"}  # of hbd-relay reproduce


def code_of(page, language):
    return "".join(re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S))


def run(commands):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(commands, shell=True, check=True, env={**os.environ, "PATH": path})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for guide in sorted((DOCS / "guides").glob("*.md")):
            if python := code_of(guide, "python"):
                exec(python, {})
            else:
                run(code_of(guide, "sh"))
            shutil.copy(f"{guide.stem}.png", guide.parent)
        run(f"hbd-relay reproduce --figures {' '.join(map(str, FIGURES))}")
        for number, name in FIGURES.items():
            (study,) = Path("figures").glob(f"fig{number}-*")
            y = "energy_efficiency" if name == "energy" else "se"
            hbd.plot_results(study, y=y, out=DOCS / f"{name}.png")
        path = DOCS.parent / "examples" / "tutorial.ipynb"
        notebook = nbclient.execute(nbformat.read(path, 4), cwd=folder, record_timing=False)
        for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
            # TensorFlow's start-up messages describe the machine, not the relay.
            cell.outputs = [x for x in cell.outputs if x.get("name") != "stderr"]
        nbformat.write(notebook, path)
        os.chdir(DOCS)
