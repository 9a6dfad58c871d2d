"""Finding a block's class from its type name: by entry point, or in a user's file."""

import builtins
import hashlib
import importlib.util
import re
import sys
from abc import ABC
from collections.abc import Sequence
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from flowgraph.block import Block
from flowgraph.errors import InputError, suggest

GROUP = "lsradio.blocks"
# No module beside a user's file can stand in for one of these.
RESERVED_MODULES = {"blocks", "flowgraph", "lsradio", *sys.stdlib_module_names}

# By the name of a module or of a folder's package, the user's file that a worker must load for it.
user_files: dict[str, Path] = {}


def type_name(kind: type[Block]) -> str:
    """`PmModulator` is `pm_modulator` in a config."""
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", kind.__name__).lower()


def block_types() -> dict[str, type[Block]]:
    """Every installed block by type name."""
    return dict(_scan()[0])


def find_block(name: str, beside: Path | None = None) -> type[Block]:
    """The class for `pm_receiver` or `my_blocks.py:Squelch`. The second form runs that file.

    A file that is not in the working directory is looked for in the folder `beside`.
    """
    file, colon, attribute = name.rpartition(":")
    if colon:
        return _from_file(find_input(Path(file), beside), attribute)
    known, broken = _scan()
    if name in known:
        return known[name]
    advice = suggest(name, sorted(known))
    if not advice.startswith("Did"):
        advice = "`lsradio blocks` lists the types."
    raise InputError(" ".join([f"unknown block type '{name}'.", advice, *broken]), parameter="type")


def find_input(path: Path, beside: Path | None) -> Path:
    """An input file in the working directory or, failing that, in the folder `beside`."""
    path = path.expanduser()
    if beside is not None and str(path) != "-" and not path.exists() and (beside / path).exists():
        return beside / path
    return path


@cache
def _scan() -> tuple[dict[str, type[Block]], list[str]]:
    """An entry point names one block class, or a module that lists blocks in `__all__`."""
    known: dict[str, type[Block]] = {}
    broken = []
    # Built-in blocks come first, so that installing a package cannot change what a config means.
    for entry in sorted(entry_points(group=GROUP), key=lambda e: not e.value.startswith("blocks.")):
        try:
            target = entry.load()
        except Exception as error:
            broken.append(f"The entry point {entry.value} failed to load: {error}.")
            continue
        if _is_block(target):
            known.setdefault(entry.name, target)
        for member in (getattr(target, name) for name in getattr(target, "__all__", ())):
            if _is_block(member):
                known.setdefault(type_name(member), member)
    return known, broken


def _is_block(value: object) -> bool:
    """A class that names `ABC` among its bases is only there to be subclassed."""
    return isinstance(value, type) and issubclass(value, Block) and ABC not in value.__bases__


def _from_file(path: Path, attribute: str) -> type[Block]:
    if not path.is_file():
        raise InputError(f"there is no file {path} to load '{attribute}' from", parameter="type")
    module = load_file(path.resolve())
    found: dict[str, type[Block]] = {
        name: value
        for name, value in vars(module).items()
        if _is_block(value) and not value.__module__.startswith("flowgraph")
    }
    if attribute not in found:
        raise InputError(
            f"{path} defines no block '{attribute}'. {suggest(attribute, found)}", parameter="type"
        )
    return found[attribute]


def load_file(path: Path) -> ModuleType:
    """Run a user's file, unless this text has run already. It may import the files beside it."""
    # Named by place and content, because a cached kernel finds its module again by name.
    name = f"lsradio_user_{_digest(bytes(path) + path.read_bytes())}"
    if name in sys.modules:
        return sys.modules[name]
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None or spec.loader is None:
        raise InputError(f"{path} is not a Python file", parameter="type")
    folder = _folder(path.parent)
    module = sys.modules[name] = importlib.util.module_from_spec(folder.adopt(spec))
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        del sys.modules[name]
        raise InputError(
            f"loading {path} failed: {type(error).__name__}: {error}", parameter="type"
        ) from error
    user_files[name] = user_files[folder.package] = path
    return module


class _Folder:
    """A user's folder as a package of its own, so that two folders may each have a `helper`.

    Its modules get an `__import__` that looks there first, even for an import inside a function.
    """

    def __init__(self, path: Path) -> None:
        self.package = f"lsradio_folder_{_digest(bytes(path))}"
        self._path = [str(path)]
        self._builtins = vars(builtins) | {"__import__": self._import}
        spec = ModuleSpec(self.package, None)
        spec.submodule_search_locations = self._path
        sys.modules[self.package] = importlib.util.module_from_spec(spec)
        sys.meta_path.insert(0, self)

    def find_spec(self, name: str, path: Sequence[str] | None, _: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name.startswith(f"{self.package}.") else None
        return spec and self.adopt(spec)

    def adopt(self, spec: ModuleSpec) -> ModuleSpec:
        if isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(spec.name, spec.loader.path)
            spec.loader_state = self._builtins
        return spec

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        top = name.partition(".")[0]
        if level or not self._holds(top):
            return __import__(name, globals, locals, fromlist, level)
        module = __import__(f"{self.package}.{name}", fromlist=fromlist)
        return module if fromlist else sys.modules[f"{self.package}.{top}"]

    def _holds(self, name: str) -> bool:
        """As in Python, a subfolder with no `__init__.py` gives way to a module elsewhere."""
        if name in RESERVED_MODULES or not (own := PathFinder.find_spec(name, self._path)):
            return False
        return own.has_location or not getattr(importlib.util.find_spec(name), "origin", None)


_folder = cache(_Folder)


class _Loader(SourceFileLoader):
    def create_module(self, spec: ModuleSpec) -> ModuleType:
        module = ModuleType(spec.name)
        vars(module)["__builtins__"] = spec.loader_state
        return module


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]
