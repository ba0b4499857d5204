"""Virtual boards for any project's tests: put pytest_plugins = ["rrbeam.hil.fixtures"] in its conftest.py."""

import contextlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from .virtual import Rig


def pytest_addoption(parser: pytest.Parser) -> None:
    text = "fail, not skip, what needs libiio if it is missing"
    parser.getgroup("hil").addoption("--require-libiio", action="store_true", help=text)


@pytest.fixture(scope="session")
def libiio(request: pytest.FixtureRequest) -> Any:
    """pyadi-iio's module. Without it or libiio, the test is skipped with a line on what to install."""
    import rrbeam as rb
    from rrbeam.sources.adi import library

    try:
        return library.load()[1]
    except rb.RrbeamError as error:
        reason = str(error)
    if request.config.option.require_libiio:
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


@pytest.fixture
def start_board(request: pytest.FixtureRequest) -> Iterator[Callable[..., "Rig"]]:
    """`start_board(model, **options)` gives a Rig for one test. See docs/harness.md for the options."""
    from .virtual import Rig

    def start(model: str, **options: Any) -> Rig:
        if model != "kraken":
            request.getfixturevalue("libiio")
        return stack.enter_context(Rig(model, **{"paced": False, **options}))

    with contextlib.ExitStack() as stack:
        yield start
