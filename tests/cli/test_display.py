import io
import sys

import pandas as pd

import epec
from epec.cli import terminal
from epec.cli.display import show_result, show_table
from epec.cli.terminal import working
from epec.report.summary import frame_table
from tests.cli.models import AWKWARD


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_names_stay_text(run):
    shown = run("solve", "model.py:cournot", "--no-prove").out
    for name in AWKWARD:
        assert f"\n{name}  ".replace("\x1b", r"\x1b").replace("\a", r"\x07") in shown


def test_a_long_table_is_cut_and_says_so(capsys):
    show_table(frame_table("lots", pd.DataFrame({"lot": range(1000, 1100)})), most_rows=24)
    shown = capsys.readouterr().out
    assert ("1023" in shown, "1024" in shown) == (True, False)
    assert "76 more rows" in shown


def test_a_narrow_terminal_folds_names_and_keeps_numbers_whole(monkeypatch):
    monkeypatch.setenv("COLUMNS", "50")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stdout", Terminal())
    frame = pd.DataFrame({"name": [80 * "n"], "owner": [40 * "w"], "revenue": [123456789.0], "price": [1.23456]})
    show_table(frame_table("", frame))
    shown = sys.stdout.getvalue()
    assert "123,456,789" in shown
    assert "1.23456" in shown
    assert shown.count("w") == 41


def test_the_bar_goes_to_a_terminal_on_standard_error_and_reads_no_markup(monkeypatch, capsys):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", Terminal())
    with working("Reading") as progress:
        progress("Checking [/red]\a")
    assert r"Checking [/red]\x07" in sys.stderr.getvalue()
    assert capsys.readouterr().out == ""


def test_a_table_wider_than_the_terminal_loses_its_last_columns_and_no_digits(monkeypatch, capsys):
    monkeypatch.setattr(terminal, "_PIPE_WIDTH", 50)
    frame = pd.DataFrame({name: [1234.56] for name in "abcdefg"})
    show_result(epec.Result("evaluated", False, {}), {"wide": frame})
    shown = capsys.readouterr().out
    assert shown.count("1,234.56") == 5
    assert "No room for F, G;" in shown
