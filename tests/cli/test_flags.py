"""What all commands share: numbers, spellings, help and the wording of errors."""

import re
import shlex

import pytest
import typer

from rrbeam import cli
from rrbeam.cli._examples import EXAMPLES
from rrbeam.cli._wording import in_flags

COMMANDS = typer.main.get_command(cli._build_app([])).commands


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_numbers_as_people_type_them(rrbeam):
    flags = "--sample-rate 2M --frequency 2.4GHz --look 15deg --seconds 5ms --update-every 1k --train 0:1e3"
    result = rrbeam("run", *flags.split(), "--json", "-o", "y.sigmf-meta").json
    assert (result["sample_rate"], result["snapshots"], result["settings"]["update_every"]) == (
        2e6,
        10_000,
        1000,
    )
    result = rrbeam("info", "y.sigmf-meta", "--seconds", "1ms", "--json").json
    assert (result["frequency"], result["examined"]) == (2.4e9, 2000)


@pytest.mark.parametrize("name", [name for name in COMMANDS if name != "gnuradio"])
def test_every_number_goes_through_the_same_parser(rrbeam, name):
    flags = [
        one.opts[0] for one in COMMANDS[name].params if one.metavar in ("HZ", "DEG", "SECONDS", "N", "M")
    ]
    assert flags
    for flag in flags:
        assert f"error: {flag} takes one " in rrbeam(name, *["fig3"] * (name == "reproduce"), flag, "1x").err


@pytest.mark.parametrize("name", COMMANDS)
def test_help_opens_with_examples_whose_flags_exist(rrbeam, name):
    shown = rrbeam(name, "--help").out
    assert shown.index(f"  rrbeam {name} ") < shown.index("--help")
    for example in EXAMPLES.get(name, ()):
        COMMANDS[name].make_context(name, shlex.split(example))


@pytest.mark.parametrize(
    ("flags", "commands"),
    [
        ("--output -o", "run record calibrate reproduce"),
        ("--snapshots --seconds", "run record scan info calibrate"),
        ("--span --stretch", "scan calibrate"),
        ("--look", "run record calibrate"),
        ("--channels --sample-rate", "run record scan info calibrate bench"),
        ("--log --output-datatype", "run record"),
    ],
)
def test_the_same_thing_has_the_same_flag(flags, commands):
    for name in commands.split():
        assert set(flags.split()) <= {flag for option in COMMANDS[name].params for flag in option.opts}


@pytest.mark.parametrize("name", ["mvdr", "LCMV"])
def test_the_fields_names_lead_to_smi(rrbeam, name):
    assert rrbeam("run", "--algorithm", name, "--snapshots", 9, "--json").json["algorithm"] == "smi"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run --algorithm avf --null 40", "--algorithm avf takes one constraint"),
        ("run --algorithm jio-rls --look 1 --look 2", "use --algorithm robust, smi or delay-and-sum"),
        ("run --algorithm jio-sg --step-s 1", "--step-s 1 is too large"),
        ("run --algorithm avf --rank-range 2:4", "--rank-range applies only with --rank auto"),
        ("run --forgetting 2", "--forgetting must be"),
        ("run --update-every 0", "--update-every must be"),
        ("run --look-tolerance 90", "--look-tolerance must be"),
        ("run --sample-rate -2M", "--sample-rate must be"),
        ("run --power-inversion --null 3", "use --look in place of --power-inversion"),
        ("run --algorithm smi --track", "--track is not for smi"),
        ("run --resume s --precision single", "drop --precision"),
        ("run --look 15,20", "--look takes one number"),
        ("scan --pick 0,99", "each channel in --pick"),
        ("scan --gain 3", "no option --gain"),
        ("calibrate --look 500", "--look must be"),
    ],
)
def test_errors_name_flags(rrbeam, arguments, words):
    (line,) = rrbeam(*arguments.split()).err.splitlines()
    assert words in line and not re.search(r"[a-z][_=A-Z]|\b(Smi|Avf|Robust|Scene)\b", line)


@pytest.mark.parametrize("name", ["Smi", "sample_rate", "my pick.npy", "a (look=3)", "look"])
def test_what_the_user_typed_is_never_reworded(name):
    message = f"{name} exists: overwrite with --force (force=True), or set sample_rate=, not 'pick'"
    expected = f"{name} exists: overwrite with --force, or set --sample-rate, not 'pick'"
    assert in_flags(message, [f"--output={name}"], ["--sample-rate", "--pick", "--look"]) == expected
