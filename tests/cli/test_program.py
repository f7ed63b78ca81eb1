import json
import os
import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

import epec


def in_new_process(*arguments, **environment):
    """The finished process of a command, and the top-level packages that it imported."""
    environment |= {"PYTHONPATH": str(Path(__file__).parents[2]), "PYTHONPROFILEIMPORTTIME": "1"}
    command = [sys.executable, "-m", "epec", *arguments]
    done = subprocess.run(command, capture_output=True, env=os.environ | environment, timeout=300, check=False)
    return done, {line.rpartition(b"|")[2].strip().decode() for line in done.stderr.splitlines() if b"|" in line}


def test_version_is_that_of_the_package(run):
    assert run("--version").out == f"epec {version('epec')}\n"


def test_help_lists_commands_and_applications_without_heavy_imports():
    done, imported = in_new_process("--help")
    for name in ("solve", "check", "evaluate", "compare", "backends", "example", "report", "parking"):
        assert f"\n  {name} ".encode() in done.stdout
    assert b"\n  electricity " not in done.stdout  # it has no commands
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "pyomo", "numba", "matplotlib"}


@pytest.mark.parametrize("command", ["solve", "check", "evaluate"])
def test_the_manual_lists_the_flags_that_a_command_takes(run, command):
    manual = (Path(__file__).parents[2] / "docs/commands.md").read_text(encoding="utf-8")
    rows = [line.split("|") for line in manual.splitlines() if line.startswith("| `--")]
    listed = {flag for row in rows if command[0] in row[-2] for flag in re.findall(r"--[a-z-]+", row[1])}
    assert listed == set(re.findall(r"(?:^  |/ )(--[a-z-]+)", run(command, "--help").out, re.MULTILINE)) - {"--at"}


def test_solve_writes_to_an_ascii_pipe_and_does_not_import_matplotlib(run):
    done, imported = in_new_process("solve", "model.py:cournot", "--no-prove", PYTHONIOENCODING="ascii")
    assert done.returncode == 0
    assert rb":smile: \u99d0\u8eca\u5834" in done.stdout
    assert not imported & {"matplotlib", "jinja2"}


def test_output_that_a_compiled_library_has_buffered_stays_out_of_json(run):
    done, _ = in_new_process("solve", "model.py:noisy", "--json")
    assert json.loads(done.stdout)["status"] == "equilibrium"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solve", "absent.toml"], "absent.toml: there is no such file"),
        (["solve", "model.py"], "name the function"),
        (["solve", "."], "such as market.toml"),
        (["solve", "lots.csv"], "such as market.toml"),
        (["solve", "model.py:toll_roads", "--backend", "QP"], 'Did you mean "qp"'),
        (["example", "parking", "model.py"], "Name a folder"),
        (["solve", "model.py:toll_road"], 'Did you mean "toll_roads"'),
        (["solve", "model.py:toll_roads", "--backend", "convx"], 'Did you mean "convex"'),
        (["solve", "model.py:toll_roads", "--scenarios", "many"], "--scenarios"),
        (["solve", "model.py:toll_roads", "--scenarios", "0"], "at least 1"),
        (["solve", "model.py:toll_roads", "--resume"], "--out"),
        (["solve", "model.py:toll_roads", "--starts", "0"], "starts"),
        (["solve", "model.py:toll_roads", "--start", "rand"], "rand: there is no such file"),
        (["check", "model.py:toll_roads"], "--at"),
        (["example", "parkin", "folder"], 'Did you mean "parking"'),
        (["example", "parking", "model.py/folder"], "model.py"),
        (["report", "absent.json"], "absent.json"),
        (["report", "model.py"], "not valid JSON"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(run, arguments, words):
    done = run(*arguments)
    assert (done.status, done.out, done.err.count("Error:")) == (2, "", 1)
    assert words in done.err


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("import sys\nsys.exit(0)", "own.py, line 2: the script exits"),
        ("def build():\n    return 1 / 0", "own.py, line 2: ZeroDivisionError"),
        ("def build():\n    pass", "It must return an epec.Game"),
        ("", "There is none to choose from"),
    ],
)
def test_a_script_that_gives_no_game_is_bad_input(run, script, words):
    Path("own.py").write_text(script)
    done = run("solve", "own.py:build")
    assert done.status == 2
    assert words in done.err


@pytest.mark.parametrize(
    ("module", "flags", "extra"),
    [
        ("gurobipy", ["--backend", "gurobi"], "[gurobi]"),
        ("distributed", ["--starts", "2", "--scheduler", "inproc://unused"], "[dask]"),
    ],
)
def test_an_absent_extra_is_named(run, monkeypatch, module, flags, extra):
    monkeypatch.setitem(sys.modules, module, None)
    done = run("solve", "model.py:toll_roads", *flags)
    assert (done.status, done.out, done.err.count("Error:")) == (2, "", 1)
    assert extra in done.err


def test_a_solver_that_fails_gets_one_message_and_status_1(run, install):
    install("epec.backends", wrong="tests.cli.models:Wrong")
    done = run("solve", "model.py:toll_roads", "--backend", "wrong")
    assert (done.status, done.out) == (1, "")
    assert 'the backend "wrong"' in done.err


def test_ctrl_c_outside_a_search_exits_quietly(run):
    done = run("solve", "model.py:interrupted")
    assert (done.status, done.out, done.err.strip()) == (130, "", "")


def test_a_broken_application_breaks_only_its_own_commands(run, roads):
    assert "broken" in run("--help").out
    assert run("roads", "survey").status == 0
    done = run("broken", "anything")
    assert done.status == 2
    assert "no_such_module" in done.err


def test_an_applications_command_gets_its_flags_progress_and_printing(run, roads):
    done = run("roads", "survey", "--count", 1)
    assert done.out.split()[-3:] == ["[red]north[/red]", "Wrote", "survey.csv"]
    usage = run("roads", "survey", "--help").out
    assert ("--scheduler" in usage, "--progress" in usage) == (True, False)


def test_an_applications_command_has_the_same_exit_statuses(run, roads):
    refused, guessed = run("roads", "refuse"), run("roads", "guess")
    assert (refused.status, refused.err) == (2, "Error: roads.csv, line 3: no such road.\n")
    assert guessed.status == 3
    assert "Not an equilibrium" in guessed.out


@pytest.mark.parametrize("name", ["parking", "electricity"])
def test_an_example_is_copied_and_its_edits_are_kept(run, name):
    done = run("example", name, "my folder")
    file = next(Path("my folder").glob("*.toml"))
    assert f"epec solve '{file}'" in done.out
    assert epec.load_game(file).application == name
    file.write_text("edited")
    assert (run("example", name, "my folder").status, file.read_text()) == (2, "edited")
    assert run(name, "--help").status == 0


def test_backends_tells_installed_from_licensed(run, install):
    install("epec.backends", unlicensed="tests.cli.models:Unlicensed", absent="no_such_module:Solver")
    found = {one["backend"]: (one["installed"], one["licensed"]) for one in json.loads(run("backends", "--json").out)}
    assert [found[name] for name in ("convex", "unlicensed", "absent")] == [(True, True), (True, False), (False, False)]
    shown = run("backends").out
    assert ["unlicensed", "yes", "no"] in [line.split() for line in shown.splitlines()]
    assert "unlicensed: Buy a licence." in shown


def test_compare_shows_a_row_for_every_backend(run, install):
    install("epec.backends", unlicensed="tests.cli.models:Unlicensed")
    done = run("compare", "model.py:toll_roads", "--time-limit", 1)
    rows = {line.split()[0]: line.split()[1:] for line in done.out.splitlines() if line}
    assert done.status == 0
    assert (rows["unlicensed"], rows["convex"][-1]) == (["not", "run"], "0")
    assert "Buy a licence." in done.out
    document = json.loads(run("compare", "model.py:toll_roads", "--time-limit", 1, "--json").out)
    assert {row["backend"]: row["first_seconds"] for row in document}["unlicensed"] is None
