"""Packages import one way, engine <- models <- service <- clients, and so do their folders and files."""

import ast
import graphlib
from collections import defaultdict
from importlib.util import resolve_name

import pytest

LAYERS = ["engine", "models", "service", "clients"]
NETWORK_AND_AUDIO_FILES = {
    "socket",
    "urllib",
    "http",
    "asyncio",
    "websockets",
    "soundfile",
    "av",
    "sounddevice",
}


def imported_names(source, package):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def is_forbidden(name, package):
    top, second, *_ = [*name.split("."), ""]
    layer = package.split(".")[1]
    if top == "escuta":
        return second in LAYERS[LAYERS.index(layer) + 1 :]
    if top == "torch":
        return not package.startswith(
            ("escuta.models.training", "escuta.models.recipes", "escuta.models.hardware")
        )
    return top in [*LAYERS, "tests", "benchmarks"] or (layer == "engine" and top in NETWORK_AND_AUDIO_FILES)


def forbidden_in(source, package):
    return [name for name in imported_names(source, package) if is_forbidden(name, package)]


@pytest.mark.parametrize("layer", LAYERS)
def test_nothing_imports_from_a_later_package(layer, repository):
    found = {
        path: forbidden_in(
            path.read_text("utf-8"), ".".join(["escuta", *path.relative_to(repository).parts[:-1]])
        )
        for path in (repository / layer).rglob("*.py")
    }
    assert len(found) > 1
    assert {path: names for path, names in found.items() if names} == {}


@pytest.mark.parametrize(
    "source",
    ["from ...models import x", "def f():\n from ... import service", "import torch", "import socket"],
)
def test_the_check_sees_a_wrong_import(source):
    assert forbidden_in(source, "escuta.engine.audio")


def circle_among(sources):
    """Files or folders side by side that import each other in a circle, or None.

    `sources` maps paths such as ("engine", "stream") to text. Every import counts, even a late one or one for
    types alone. A package's __init__ is a file like any other.
    """
    needs = defaultdict(set)
    for path, source in sources.items():
        for name in imported_names(source, ".".join(["escuta", *path[:-1]])):
            top, *parts = name.split(".")
            owners = (parts, [*parts, "__init__"], parts[:-1], [*parts[:-1], "__init__"])
            target = next((owner for owner in map(tuple, owners) if owner in sources), path)
            if top == "escuta" and target != path:
                depth = next(n for n in range(1, len(path) + 1) if path[:n] != target[:n])
                needs["/".join(path[:depth])].add("/".join(target[:depth]))
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def test_no_files_or_folders_import_each_other_in_a_circle(repository):
    sources = {
        path.relative_to(repository).with_suffix("").parts: path.read_text("utf-8")
        for layer in LAYERS
        for path in (repository / layer).rglob("*.py")
    }
    assert len(sources) > 100 and circle_among(sources) is None


@pytest.mark.parametrize(
    "sources",
    [
        {"a/x": "from .y import f", "a/y": "if TYPE_CHECKING:\n from . import x"},
        {"a/__init__": "from .x import f", "a/x": "from . import g"},
        {"a/x": "from ..b.y import f", "b/y": "", "b/z": "def f():\n from ..a.w import g", "a/w": ""},
    ],
    ids=["files", "a package and its file", "folders"],
)
def test_the_check_sees_a_circle(sources):
    assert circle_among({tuple(path.split("/")): source for path, source in sources.items()})
