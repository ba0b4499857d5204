"""Imports point down the layers and form no cycle."""

import ast
import graphlib
import re
from pathlib import Path

import rrbeam

ROOT = Path(rrbeam.__file__).parent
#: From the top. What is not listed, such as array.py, lies below them all.
LAYERS = """cli web gnuradio pipeline experiments sinks sources analysis calibration beamformers estimation
_kernels textfiles"""
FRONTS = ("cli", "web", "gnuradio")
#: These two render a scene.
UPWARD = {(f"analysis.{name}", "sources.synthetic") for name in ("prediction", "throughput")}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
    if path.parent != ROOT or not path.name.startswith("__")
}


def imports(module):
    """What a module imports of rrbeam, also inside functions and for type checking."""
    path = MODULES[module]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level:
            package = path.parents[node.level - 1].relative_to(ROOT).parts
            base = [*package, *filter(None, [node.module])]
            for name in node.names:
                whole = ".".join([*base, name.name])
                yield whole if whole in MODULES else ".".join(base)


def depth(module):
    layers, top = LAYERS.split(), module.partition(".")[0]
    return layers.index(top) if top in layers else len(layers)


def test_imports_point_down():
    pairs = {(module, other) for module in MODULES for other in imports(module)}
    assert len(pairs) > 300
    assert {(module, other) for module, other in pairs if depth(other) < depth(module)} <= UPWARD


def test_there_is_no_cycle():
    order = list(graphlib.TopologicalSorter({name: set(imports(name)) for name in MODULES}).static_order())
    assert order.index("errors") < order.index("cli")


def test_the_fronts_use_nothing_private():
    """`_checks` only words the refusal of a number, and names array types."""
    for module in (name for name in MODULES if name.startswith(FRONTS)):
        used = [other for other in imports(module) if not other.startswith(FRONTS) and other != "_checks"]
        for node in ast.walk(ast.parse(MODULES[module].read_text())):
            if isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self":
                used.append(node.attr)
            elif isinstance(node, ast.ImportFrom):
                used += [name.name for name in node.names if node.level > 1 and name.name != "_checks"]
            elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "hasattr"):
                used.append(ast.unparse(node.args[1]).strip("'"))
        assert [name for name in used if re.search(r"(^|\.)_[^_]", name)] == [], module
