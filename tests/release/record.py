"""Writes a release's fixtures: `python -m release.record VERSION`, in the folder tests.

Run it only with the release itself installed, since the fixtures say what that release did.
"""

import importlib
import json
import pickle
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
from release import cases
from release.releases import RELEASES

from filtersmith import generated, recipes
from filtersmith.designer import load


def save_arrays(path, arrays):
    """In one flat array, since a file for each would be mostly headers."""
    index = {key: [array.dtype.str, array.shape] for key, array in arrays.items()}
    data = np.frombuffer(b"".join(array.tobytes() for array in arrays.values()), np.uint8)
    np.savez_compressed(path, index=np.bytes_(json.dumps(index)), data=data)


def save_json(path, entries):
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    path.write_text(f"{{\n{lines}\n}}\n")


def kernels_of(package):
    return {name: getattr(package, name) for name in package.__all__}


def main(release, scratch):
    folder, spec = release.folder, release.folder / "spec.yaml"
    subprocess.run(
        [sys.executable, "-m", "filtersmith.designer", "compile", spec, "-o", scratch / "stored"], check=True
    )
    with zipfile.ZipFile(folder / "package.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(path for path in scratch.rglob("*") if path.is_file()):
            archive.write(path, path.relative_to(scratch))
    sys.path.insert(0, str(scratch))
    stored = kernels_of(importlib.import_module("stored"))
    pickled = {name: stored[name] for name in release.cases.PICKLED} | {"pade4": generated.pade4}
    views = {(name, view): getattr(pickled[name], view) for name in pickled for view in release.cases.VIEWS}
    (folder / "kernels.pickle").write_bytes(pickle.dumps(pickled | views))
    save_arrays(folder / "stored.npz", release.results_of_all(stored))
    save_arrays(folder / "catalogue.npz", release.results_of_all(kernels_of(generated)))
    save_arrays(folder / "recipes.npz", release.cases.recipe_results(recipes))
    save_json(folder / "interface.json", cases.interface())
    save_json(folder / "commands.json", cases.command_line())
    save_json(folder / "designs.json", {name: design.to_dict() for name, design in load(spec).items()})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(RELEASES[sys.argv[1]], Path(scratch))
