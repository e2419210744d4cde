"""A file that is run by its path, and the *neighbours* that it imports from its own folder.

Neighbours are ordinary modules while their names are free. If one is taken by another folder's
file, or by the file as it was before an edit, they are all imported into a package of their own.
That package's name spells the folder, so that any process which has imported this module finds it.
"""

import ast
import os
import site
import sys
from collections.abc import Iterator
from hashlib import sha256
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec
from itertools import accumulate
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from mimc_core.compiling import guard_caches_in

LOCAL_PREFIX = "_mimc_local_"
_PACKAGE_PREFIX = f"{LOCAL_PREFIX}in_"
_INSTALLED = (os.path.dirname(os.__file__), site.getusersitepackages(), *site.getsitepackages())

_first_sources: dict[Path, bytes] = {}


def module_at(path: Path) -> ModuleType:
    """The module in a file, run anew only when the file or one of its neighbours has changed."""
    import cloudpickle

    source, folder = path.read_bytes(), path.parent
    if str(folder) not in sys.path:  # last, so that it hides nothing that is installed
        sys.path.append(str(folder))
    neighbours: dict[Path, bytes] = {}
    _gather(source, folder, folder, neighbours)
    digest = sha256(repr((path, source, neighbours)).encode()).hexdigest()[:16]
    if (name := LOCAL_PREFIX + digest) in sys.modules:
        return sys.modules[name]
    taken = [file for file, text in neighbours.items() if not _is_free(file, folder, text)]
    package = f"{_PACKAGE_PREFIX}{bytes(folder).hex()}_{digest}" if taken else None
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    try:
        exec(_code(path, source, package), vars(module))
    except BaseException:
        del sys.modules[name]
        raise
    cloudpickle.register_pickle_by_value(module)  # workers elsewhere cannot import it
    return module


def _places(top: str) -> list[str]:
    """Where `import top` looks now: a file, or the folders of a package."""
    try:
        spec = find_spec(top)
    except ValueError:  # a module that was made by hand, or the main script
        return [os.__file__]
    if spec is None:
        return []
    file = spec.origin if spec.has_location else None
    return list(spec.submodule_search_locations or [file or os.__file__])


def _is_neighbour(name: str, folder: Path) -> bool:
    top = name.partition(".")[0]
    is_there = (folder / f"{top}.py").is_file() or any((folder / top).glob("**/*.py"))
    return (
        is_there and top != "mimc_core" and not any(p.startswith(_INSTALLED) for p in _places(top))
    )


def _is_free(file: Path, folder: Path, source: bytes) -> bool:
    """Whether a plain import gives this file as it is now."""
    own = folder / file.relative_to(folder).parts[0]
    places = [Path(place).resolve() for place in _places(own.stem)]
    return _first_sources.setdefault(file, source) == source and places[:1] == [own.resolve()]


def _gather(source: bytes, here: Path, folder: Path, found: dict[Path, bytes]) -> None:
    """Add the sources of all that `source` imports from `folder`, even inside its functions."""
    for stem in _imported(source, here, folder):
        for file in (stem.with_name(f"{stem.name}.py"), stem / "__init__.py"):
            if file not in found and file.is_relative_to(folder) and file.is_file():
                found[file] = file.read_bytes()
                _gather(found[file], file.parent, folder, found)


def _imported(source: bytes, here: Path, folder: Path) -> Iterator[Path]:
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):  # running it says where
        return
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            level, origin = getattr(node, "level", 0), getattr(node, "module", None)
            start = Path(os.path.normpath(here / ("../" * (level - 1)))) if level else folder
            for name in (f"{origin}.{each.name}" if origin else each.name for each in node.names):
                if level or _is_neighbour(name, folder):
                    yield from list(accumulate(name.split("."), Path.joinpath, initial=start))[1:]


def _folder_of(package: str) -> Path:
    spelt = package.removeprefix(_PACKAGE_PREFIX).partition("_")[0]
    return Path(os.fsdecode(bytes.fromhex(spelt)))


def _code(path: Path, source: bytes, package: str | None) -> CodeType:
    guard_caches_in(LOCAL_PREFIX)
    tree = ast.parse(source, path)
    if package:
        tree = ast.fix_missing_locations(_ImportsInto(package).visit(tree))
    return compile(tree, path, "exec")


class _ImportsInto(ast.NodeTransformer):
    """Rewrites the imports of neighbours. Unlike a hook, that travels with a pickled function."""

    def __init__(self, package: str) -> None:
        self._package, self._folder = package, _folder_of(package)

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST:
        if node.module and not node.level and _is_neighbour(node.module, self._folder):
            node.module = f"{self._package}.{node.module}"
        return node

    def visit_Import(self, node: ast.Import) -> list[ast.AST]:
        imports = []
        for each in node.names:
            top = each.name.partition(".")[0]
            if not _is_neighbour(top, self._folder):
                imports.append(each)
                continue
            imports.append(ast.alias(f"{self._package}.{each.name}", each.asname or top))
            if not each.asname:  # `import a.b` binds a
                imports.append(ast.alias(f"{self._package}.{top}", top))
        node.names = imports
        return [node]


class _Importer(SourceFileLoader):
    """Finds and loads the packages of neighbours, and the modules in them."""

    @classmethod
    def find_spec(cls, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith(_PACKAGE_PREFIX):
            return None
        if path is None:
            package = ModuleSpec(name, None, is_package=True)
            package.submodule_search_locations = [str(_folder_of(name))]
            return package
        spec = PathFinder.find_spec(name, path)
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = cls(name, spec.loader.path)
        return spec

    def get_code(self, fullname: str) -> CodeType:
        return _code(Path(self.path), self.get_data(self.path), fullname.partition(".")[0])


sys.meta_path.insert(0, _Importer)
