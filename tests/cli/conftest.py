import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from epec.cli import main


@dataclass
class Run:
    status: int
    out: str
    err: str


@pytest.fixture
def run(capfd, tmp_path, monkeypatch):
    """Run a command in this process, in a folder that holds model.py."""
    monkeypatch.chdir(tmp_path)
    Path("model.py").write_text("from tests.games import *\nfrom tests.cli.models import *\n")

    def run(*arguments):
        with pytest.raises(SystemExit) as exit_:
            main([str(argument) for argument in arguments])
        return Run(exit_.value.code, *capfd.readouterr())

    return run


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Register plug-ins as an installed package would: install("epec.backends", name="module:Class")."""

    def install(group, **targets):
        folder = tmp_path / "site" / f"{group.replace('.', '_')}_extra-1.dist-info"
        folder.mkdir(parents=True)
        (folder / "METADATA").write_text(f"Name: {group}-extra\nVersion: 1\n")
        lines = [f"[{group}]", *(f"{name} = {target}" for name, target in targets.items())]
        (folder / "entry_points.txt").write_text("\n".join(lines))
        monkeypatch.setattr(sys, "path", [*sys.path, str(folder.parent)])

    return install


@pytest.fixture
def roads(install):
    """The file of a small application."""
    install("epec.applications", roads="tests.cli.models:Roads", broken="no_such_module:Broken")
    return lambda text="": Path("roads.toml").write_text(f'application = "roads"\n{text}') and "roads.toml"
