"""Importing a filter from memory, and so pickling one for a process that does not have its package.

A pickle carries this file's own source, so it imports only the standard library.
"""

import contextlib
import importlib
import importlib.util
import json
import os
import sys
import zlib
from typing import Any

_NOWHERE = os.path.abspath(os.path.join(os.sep, "<memory>"))
_CATALOGUE = "filtersmith.generated"
VERSION_FILE = "_runtime/version.py"


class _Importer:
    """Finds and loads the modules of packages that exist only as text."""

    def __init__(self) -> None:
        self.filtersmith_files: dict[str, str] = {}

    def find_spec(self, module: str, path: Any = None, target: Any = None) -> Any:
        stem = os.path.join(_NOWHERE, *module.split("."))
        for origin, folders in ((stem + ".py", None), (os.path.join(stem, "__init__.py"), [stem])):
            if origin in self.filtersmith_files:
                loader: Any = self
                return importlib.util.spec_from_file_location(
                    module, origin, loader=loader, submodule_search_locations=folders
                )
        return None

    def create_module(self, spec: Any) -> None:
        return None

    def exec_module(self, module: Any) -> None:
        exec(compile(self.filtersmith_files[module.__file__], module.__file__, "exec"), vars(module))

    def get_source(self, module: str) -> str:
        return self.filtersmith_files[self.find_spec(module).origin]

    def get_data(self, path: str) -> bytes:
        if path not in self.filtersmith_files:
            raise FileNotFoundError(path)
        return self.filtersmith_files[path].encode()


def mount(name: str, fingerprint: str, files: dict[str, str]) -> Any:
    """The kernel that these files define. All of one version share a runtime, and so its threads and its caches."""
    importer: Any = next((finder for finder in sys.meta_path if hasattr(finder, "filtersmith_files")), None)
    if importer is None:
        importer = _Importer()
        sys.meta_path.insert(0, importer)

    def store(package: str, texts: dict[str, str]) -> str:
        folder = os.path.join(_NOWHERE, *package.split("."))
        for path, text in texts.items():
            importer.filtersmith_files[os.path.join(folder, *path.split("/"))] = sys.intern(text)
        return folder

    host = _host_for(files[VERSION_FILE].split('"')[-2])
    if host != _CATALOGUE:
        runtime = {path: text for path, text in files.items() if path.startswith("_runtime/")}
        store(host, {"__init__.py": ""} | runtime)
    # The filter's modules take the place of `_filters`, and say where the rest of its files are.
    root = store(f"files.{fingerprint}", files | {"_manifest.json": json.dumps({"files": list(files)})})
    modules = {path.removeprefix("_filters/"): text for path, text in files.items() if path.startswith("_filters/")}
    package = f"{host}._filters_{fingerprint}"
    store(package, modules | {"__init__.py": f"ROOT = {root!r}"})
    own = next(path for path in modules if f"/{path}".endswith(f"/{name}_filter.py"))
    return importlib.import_module(f"{package}.{own.removesuffix('.py').replace('/', '.')}").kernel


def _host_for(version: str) -> str:
    """The package whose runtime serves this version. The catalogue has every family, so it does if it is in use."""
    if _CATALOGUE in sys.modules:
        with contextlib.suppress(ImportError):
            if version == importlib.import_module(f"{_CATALOGUE}._runtime.version").VERSION:
                return _CATALOGUE
    return f"_filtersmith_{version}"


def restore(module: str, name: str, fingerprint: str, packed: bytes) -> Any:
    """The same kernel from its own package if this process has it, else from the files that came along."""
    for candidate in (module, *(one for one in list(sys.modules) if one.endswith(f"_{fingerprint}.{name}_filter"))):
        try:
            kernel = importlib.import_module(candidate).kernel
        except (ImportError, AttributeError):
            continue
        if getattr(kernel, "fingerprint", None) == fingerprint:
            return kernel
    return mount(name, fingerprint, json.loads(zlib.decompress(packed)))


def pickled(module: str, name: str, fingerprint: str, files: dict[str, str]) -> tuple[Any, ...]:
    """The value for a kernel's __reduce__. Only built-ins are sure to exist where it is loaded."""
    arguments = module, name, fingerprint, zlib.compress(json.dumps(files).encode())
    scope = {
        "source": files["_runtime/native/transport.py"],
        "arguments": arguments,
        "__name__": "_filtersmith_transport",
    }
    return eval, ("exec(source, globals()) or restore(*arguments)", scope)
