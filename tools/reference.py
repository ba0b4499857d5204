"""Writes the API reference with pdoc: `python tools/reference.py [FOLDER]`, by default build/reference."""

import importlib
import sys
from pathlib import Path
from types import SimpleNamespace
from typing import Any

#: Everything in the `__all__` of these is public.
MODULES = ("rrbeam", "rrbeam.analysis", "rrbeam.experiments", "rrbeam.pipeline", "rrbeam.web")
#: The classes that users are given, and do not import.
GIVEN = {
    "rrbeam.sources.live": ["LiveSource"],
    "rrbeam.sources.adi.source": ["BoardSource"],
    "rrbeam.sources.adi.phaser_source": ["PhaserSource"],
    "rrbeam.sources.events": ["Event"],
    "rrbeam.sinks.base": ["Sink"],
    "rrbeam.estimation.probing": ["Prober", "Outcome"],
    "rrbeam.estimation.report": ["Report", "Sighting"],
}


def main(folder: str = "build/reference") -> None:
    import numpy.typing
    import pdoc

    # Spelt out, each of these would fill several lines of a signature.
    for name in ("ArrayLike", "DTypeLike"):
        setattr(numpy.typing, name, type(name, (), {"__module__": "builtins"}))
    # The block's docstrings need no GNU Radio.
    stand_in: Any = SimpleNamespace(gr=SimpleNamespace(sync_block=object))
    sys.modules.update({"gnuradio": stand_in, "gnuradio.gr": stand_in.gr, "pmt": stand_in})
    pages = {}
    for name in (*MODULES, "rrbeam.gnuradio", *GIVEN):
        module = importlib.import_module(name)
        names = GIVEN.get(name) or module.__all__
        # pdoc looks in the module's dictionary, where a lazy name is not until it has been used.
        vars(module).update({key: getattr(module, key) for key in names}, __all__=names)
        pages[name] = pdoc.doc.Module(module)
    links = [*MODULES[1:], "rrbeam.gnuradio", *(f"{page}.{name}" for page in GIVEN for name in GIVEN[page])]
    pages["rrbeam"].docstring += "\n\nOther pages\n---\n" + "".join(f"- `{link}`\n" for link in links)
    _place_inherited([kind for page in pages.values() for kind in page.classes])
    pdoc.render.configure(docformat="numpy", show_source=False)
    files = {"index.html": pdoc.render.html_index(pages), "search.js": pdoc.render.search_index(pages)}
    for name, page in pages.items():
        files[f"{name.replace('.', '/')}.html"] = pdoc.render.html_module(page, pages)
    for name, text in files.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_text(text, "utf-8")
    print(Path(folder, "rrbeam.html"))


def _place_inherited(classes: list[Any]) -> None:
    """pdoc hides what comes from a module with no page. Link it to its public class, or else show it here."""
    for kind in classes:
        homes = {other.taken_from: other for other in (*classes, kind)}
        for name, member in kind.members.items():
            module, path = member.taken_from
            if module.startswith("rrbeam"):
                home = homes.get((module, path.rpartition(".")[0]), kind)
                member.taken_from = home.modulename, f"{home.qualname}.{name}"


if __name__ == "__main__":
    main(*sys.argv[1:])
