"""help() is enough: every public argument is explained with its default, and the examples run."""

import dataclasses
import doctest
import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import rrbeam as rb
from tests.gnuradio.conftest import flowgraph, gnuradio  # noqa: F401
from tools import reference

PAGES = {name: importlib.import_module(name).__all__ for name in reference.MODULES} | reference.GIVEN
PUBLIC = {
    f"{page}.{name}": thing
    for page, names in PAGES.items()
    for name in names
    if callable(thing := getattr(importlib.import_module(page), name))
}


def entries(text):
    """Each name under Parameters or Attributes, with its section and what is said of it."""
    return {
        name.lstrip("*"): (section, said)
        for section, body in re.findall(r"^(Parameters|Attributes)\n-+\n((?:.+\n?)+)", text, re.M)
        for names, said in re.findall(r"^(\S.*)\n((?: .*\n?)+)", body, re.M)
        for name in names.split(", ")
    }


def faults(thing, text, prose=False):
    """In `prose`, as for a short method, an argument may stand in backticks, with no entry of its own."""
    listed, arguments = entries(text), dict(inspect.signature(thing).parameters)
    arguments.pop("self", None)
    for name, (section, _) in listed.items():
        if section == "Parameters" and name not in arguments:
            yield f"{name} is not an argument"
    for name, argument in arguments.items():
        section, said = listed.get(name, (None, text if prose and f"`{name}`" in text else ""))
        default = argument.default
        if not said:
            yield f"{name} is not explained"
        elif section == "Attributes" or default is argument.empty or default is False:
            continue
        elif isinstance(default, int | float | str | type):
            shown = default.__name__ if isinstance(default, type) else str(default).removesuffix(".0")
            if not re.search(rf"(?<![\w.]){re.escape(shown)}(?!\.?\w)", re.sub(r"(?<=\d),(?=\d)", "", said)):
                yield f"{name} lacks its default, {shown}"
        elif section and "default" not in said:
            yield f"{name} lacks its default"


def check(thing, made_by_users=True):
    text, found = inspect.cleandoc(thing.__doc__ or ""), []
    is_class = inspect.isclass(thing)
    if made_by_users and not (is_class and issubclass(thing, Exception)):
        found += faults(thing, text)
    if made_by_users and ">>> " not in text.partition("\nExamples\n--------\n")[2]:
        found.append("it has no example")
    texts = [text]
    for name in dir(thing) if is_class else ():
        member = getattr(thing, name)
        module = getattr(getattr(member, "fget", member), "__module__", None) or ""
        is_code = inspect.isroutine(member) or isinstance(member, property)
        if name[0] != "_" and is_code and module.startswith("rrbeam"):
            texts.append(said := inspect.getdoc(member) or "")
            found += [] if said else [f"{name} has no docstring"]
            found += [f"{name}: {one}" for one in faults(member, said, True)] if callable(member) else []
    assert found == []
    for one in texts:
        examples = doctest.DocTestParser().get_doctest(one, {}, thing.__name__, None, None)
        assert doctest.DocTestRunner(False, False, doctest.ELLIPSIS).run(examples).failed == 0


@pytest.mark.filterwarnings("error::rrbeam.RrbeamWarning")
@pytest.mark.parametrize("name", PUBLIC)
def test_help_is_enough(name, request, tmp_path, monkeypatch):
    from matplotlib import pyplot

    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    request.addfinalizer(lambda: pyplot.close("all"))
    if "Rig(" in PUBLIC[name].__doc__:
        request.getfixturevalue("libiio")
    check(PUBLIC[name], name.rpartition(".")[0] in reference.MODULES or name.endswith("Prober"))


def test_help_is_enough_in_gnu_radio(flowgraph):  # noqa: F811
    flowgraph("""
        from rrbeam.gnuradio import Beamformer
        from tests.test_docstrings import check
        check(Beamformer)
    """)


def test_the_rule_finds_each_kind_of_fault():
    text = "Parameters\n----------\ngone, rate\n    In Hz (default 0.55).\nspan\n    In seconds.\n"
    assert list(faults(lambda size, rate=0.5, span=None: None, text)) == [
        "gone is not an argument",
        "size is not explained",
        "rate lacks its default, 0.5",
        "span lacks its default",
    ]


def test_open_names_every_option_and_passes_it_on():
    from rrbeam.sources import kraken, zmq
    from rrbeam.sources.adi.request import Request
    from rrbeam.sources.files.options import Options

    options = {field.name for kind in (Options, Request) for field in dataclasses.fields(kind)}
    for opener in (kraken.open_kraken, zmq.open_zmq):
        options |= set(inspect.getfullargspec(opener).kwonlyargs)
    assert options <= set(inspect.getfullargspec(rb.open).kwonlyargs)
    for name in options - {"sample_rate", "frequency"}:
        with pytest.raises(rb.UsageError, match=f"a scene takes no option {name}:"):
            rb.open(rb.Scene(rb.Array.ula(2), None), **{name: 0})


def test_the_reference_has_every_public_name(tmp_path):
    root = Path(reference.__file__).parent.parent
    command = [sys.executable, "tools/reference.py", tmp_path]
    result = subprocess.run(command, cwd=root, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    for whole in [*PUBLIC, "rrbeam.gnuradio.Beamformer"]:
        page, _, name = whole.rpartition(".")
        html = (tmp_path / f"{page.replace('.', '/')}.html").read_text("utf-8")
        assert re.search(rf'<section id="{name}">\s*<div class="attr (class|function)">', html), whole
    assert 'id="JioSg.freeze_rank"' in (tmp_path / "rrbeam.html").read_text("utf-8")
