"""Writes the fixtures. Run it only with the release itself installed: they say what that release did."""

import importlib
import json
import pickle
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import cases
import numpy as np

from filtersmith import generated, recipes
from filtersmith.designer import load


def save_arrays(name, arrays):
    """In one flat array, since a file for each would be mostly headers."""
    index = {key: [array.dtype.str, array.shape] for key, array in arrays.items()}
    data = np.frombuffer(b"".join(array.tobytes() for array in arrays.values()), np.uint8)
    np.savez_compressed(cases.FIXTURES / name, index=np.bytes_(json.dumps(index)), data=data)


def save_json(name, entries):
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    (cases.FIXTURES / name).write_text(f"{{\n{lines}\n}}\n")


def kernels_of(package):
    return {name: getattr(package, name) for name in package.__all__}


def main(scratch):
    spec = cases.FIXTURES / "spec.yaml"
    subprocess.run(
        [sys.executable, "-m", "filtersmith.designer", "compile", spec, "-o", scratch / "stored"], check=True
    )
    with zipfile.ZipFile(cases.FIXTURES / "package.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(path for path in scratch.rglob("*") if path.is_file()):
            archive.write(path, path.relative_to(scratch))
    sys.path.insert(0, str(scratch))
    stored = kernels_of(importlib.import_module("stored"))
    pickled = {name: stored[name] for name in cases.PICKLED} | {"pade4": generated.pade4}
    (cases.FIXTURES / "kernels.pickle").write_bytes(pickle.dumps(pickled))
    save_arrays("stored.npz", cases.results_of_all(stored))
    save_arrays("catalogue.npz", cases.results_of_all(kernels_of(generated)))
    save_arrays("recipes.npz", cases.recipe_results(recipes))
    save_json("interface.json", cases.interface())
    save_json("commands.json", cases.command_line())
    save_json("designs.json", {name: design.to_dict() for name, design in load(spec).items()})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
