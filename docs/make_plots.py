"""Run the guides and the notebook, and store what they draw: ``python docs/make_plots.py``."""

import os
import re
import shutil
import tempfile
from pathlib import Path

import nbclient
import nbformat

DOCS = Path(__file__).resolve().parent

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for guide in sorted((DOCS / "guides").glob("*.md")):
            exec("".join(re.findall(r"```python\n(.*?)```", guide.read_text(), re.S)), {})
            shutil.copy(f"{guide.stem}.png", guide.parent)
        path = DOCS.parent / "examples" / "tutorial.ipynb"
        notebook = nbclient.execute(nbformat.read(path, 4), cwd=folder, record_timing=False)
        for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
            # TensorFlow's start-up messages describe the machine, not the relay.
            cell.outputs = [x for x in cell.outputs if x.get("name") != "stderr"]
        nbformat.write(notebook, path)
        os.chdir(DOCS)
