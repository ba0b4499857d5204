"""One self-contained HTML page with each check's result, figures and plot."""

import base64
import datetime
import hashlib
import html
from pathlib import Path

import pytest

from rrbeam._files import replace_file

_STYLE = """
body { font: 15px sans-serif; max-width: 56em; margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse } td { padding: .15em 1.5em .15em 0 } img { max-width: 100% }
pre { white-space: pre-wrap } .passed { color: #171 } .failed { color: #c11 } .skipped { color: #860 }
"""
#: The property that every check of the harness carries.
BENCH = "bench"
#: What the names of the properties that describe a bench start with.
FACT = "bench: "


def plot_path(folder: Path, node_id: str) -> Path:
    return folder / f"plot-{hashlib.sha256(node_id.encode()).hexdigest()[:12]}.png"


class Report:
    """A pytest plugin. Results reach it as test reports, so it also works under xdist."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._results: dict[str, pytest.TestReport] = {}

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if BENCH in dict(report.user_properties) and (report.when == "call" or not report.passed):
            self._results[report.nodeid] = report

    def pytest_sessionfinish(self) -> None:
        if not self._results:
            return
        results = sorted(self._results.values(), key=lambda r: (_bench(r), r.location[1] or 0))
        outcomes = [result.outcome for result in results]
        totals = ", ".join(f"{outcomes.count(name)} {name}" for name in ("passed", "failed", "skipped"))
        made = datetime.datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %Z")
        overview = "".join(
            f'<tr><td>{html.escape(_bench(result))}<td><a href="#{number}">{html.escape(_title(result))}</a>'
            f'<td class="{result.outcome}">{result.outcome}'
            for number, result in enumerate(results)
        )
        page = (
            f'<!DOCTYPE html><meta charset="utf-8"><title>rrbeam bench report</title><style>{_STYLE}</style>'
            f"<h1>rrbeam bench report</h1><p>{made}: {totals}.</p><table>{overview}</table>"
        )
        for bench, stated in {_bench(r): facts for r in results if (facts := _rows(r, facts=True))}.items():
            page += f"<h2>{html.escape(bench)}</h2>{stated}"
        sections = [self._section(number, result) for number, result in enumerate(results)]
        self._folder.mkdir(parents=True, exist_ok=True)
        replace_file(self._folder / "report.html", "\n".join([page, *sections, ""]))

    def pytest_terminal_summary(self, terminalreporter: "pytest.TerminalReporter") -> None:
        if self._results:
            terminalreporter.write_sep("-", f"bench report: {self._folder / 'report.html'}")

    def _section(self, number: int, result: pytest.TestReport) -> str:
        title = html.escape(f"{_bench(result)}: {_title(result)}")
        parts = [f'<h2 id="{number}">{title} <span class="{result.outcome}">{result.outcome}</span></h2>']
        parts.append(_rows(result, facts=False))
        if not result.passed:
            parts.append(f"<pre>{html.escape(_reason(result))}</pre>")
        if (plot := plot_path(self._folder, result.nodeid)).exists():
            data = base64.b64encode(plot.read_bytes()).decode()
            parts.append(f'<img alt="{title}" src="data:image/png;base64,{data}">')
            plot.unlink()
        return "".join(parts)


def _rows(result: pytest.TestReport, facts: bool) -> str:
    """A table of the bench's facts, or of the check's own figures."""
    rows = "".join(
        f"<tr><td>{html.escape(name.removeprefix(FACT))}<td>{html.escape(str(value))}"
        for name, value in result.user_properties
        if name != BENCH and name.startswith(FACT) == facts
    )
    return rows and f"<table>{rows}</table>"


def _bench(result: pytest.TestReport) -> str:
    return str(dict(result.user_properties)[BENCH])


def _title(result: pytest.TestReport) -> str:
    return result.location[2].partition("[")[0].removeprefix("test_").replace("_", " ")


def _reason(result: pytest.TestReport) -> str:
    if isinstance(result.longrepr, tuple):
        return result.longrepr[2]
    crash = getattr(result.longrepr, "reprcrash", None)
    return str(crash.message) if crash else result.longreprtext
