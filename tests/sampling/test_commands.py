"""`ptagp sample` and `ptagp demo`, as a user meets them."""

import os
import pty
import re
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest

import ptagp
from ptagp.cli import main
from ptagp.cli.display import print_table
from ptagp.cli.options import seconds
from small_runs import started, write_model


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return str(write_model(tmp_path_factory.mktemp("model")))


def row(text, name):
    (line,) = (line for line in text.splitlines() if line.startswith(f"{name} "))
    return [float(cell.replace(",", "")) for cell in line.split()[1:]]


def test_sample_ends_with_a_table(path, tmp_path, capsys):
    assert main(["sample", path, "--out", str(tmp_path), "--ess", "300", "--seed", "1"]) == 0
    printed, run = capsys.readouterr().out, ptagp.open_run(tmp_path)
    assert row(printed, "gw_log10_A")[:3] == pytest.approx(
        np.quantile(run["gw_log10_A"], [0.5, 0.05, 0.95]), abs=1e-3
    )
    assert "Converged" in printed
    np.testing.assert_array_equal(run.draws, ptagp.sample(ptagp.load_model(path), ess=300, seed=1).draws)


def test_sample_names_what_fell_short(path, tmp_path, capsys):
    assert main(["sample", path, "--out", str(tmp_path), "--max-draws", "50", "--warmup", "50"]) == 0
    printed = capsys.readouterr().out
    assert "Not converged at the limit" in printed
    assert "  gw_log10_A: ESS" in printed


def test_the_time_limit_stops_cleanly_with_plain_progress(path, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("ptagp.sampling.loop._REPORT_SECONDS", 0.0)
    assert main(["sample", path, "--out", str(tmp_path), "--draws", "1000000", "--time-limit", "1s"]) == 0
    printed = capsys.readouterr()
    assert "time limit" in printed.out
    assert "\x1b" not in printed.err
    assert ptagp.open_run(tmp_path).stopped == "time_limit"


@pytest.mark.slow
def test_a_terminal_shows_the_least_ess_and_the_time_left(path, tmp_path):
    ours, theirs = pty.openpty()
    shown, wanted = b"", rb"least ESS [\d,]+, about .* left"
    endless = ["--ess", 100, "--rhat", 1 + 1e-9, "--warmup", 20]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    with started("sample", path, "--out", tmp_path, *endless, stderr=theirs, env=environment):
        os.close(theirs)
        with suppress(OSError):
            while not re.search(wanted, shown) and (more := os.read(ours, 4096)):
                shown += more
    os.close(ours)
    assert re.search(wanted, shown)
    assert b"\x1b[" in shown


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("sample missing.toml --out run", "missing.toml"),
        ("sample MODEL", "--out"),
        ("sample MODEL --out run --ess many", "many"),
        ("sample MODEL --out run --ess 10 --draws 10", "not both"),
        ("sample MODEL --out run --chains 0", "chains"),
        ("sample MODEL --out run --seed -1", "seed"),
        ("sample MODEL --out run --method nuts", "nuts"),
        ("sample MODEL --out run --time-limit 1:30", "hours and minutes"),
        ("sample MODEL --out run --time-limit 0", "time"),
        ("sample MODEL --out MODEL", "not a folder"),
        ("batch MODEL --out run --simulations 2 --each-pulsar", "one model"),
        ("batch missing.toml --out run", "missing.toml"),
        ("demo --seed -1", "seed"),
        ("simple", "simple"),
    ],
)
def test_bad_input_is_a_message_and_status_2(path, tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    assert main([path if word == "MODEL" else word for word in arguments.split()]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_time_limits():
    texts = ("90", "90 s", "30M", "1.5h", "12:00:01", "2-00:01:00")
    assert [seconds(text) for text in texts] == [90, 90, 1800, 5400, 43201, 172860]


def test_names_stay_text(capsys):
    print_table(["name"], [["[red]\x1b[2J"]])
    assert capsys.readouterr().out.splitlines()[-1] == r"[red]\x1b[2J"


def test_starting_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "ptagp", "--version"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert result.stdout.strip() == ptagp.__version__
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "numpy" in imported
    assert not imported & {"scipy", "xarray", "matplotlib", "distributed", "arviz_stats", "h5py", "pandas"}


def test_the_demo_recovers_its_background(tmp_path, capsys):
    assert main(["demo", "--out", str(tmp_path / "demo")]) == 0
    printed = capsys.readouterr().out
    (tmp_path / "demo").rename(tmp_path / "moved")
    run = ptagp.open_run(tmp_path / "moved")
    assert run.converged
    for name in ("gw_log10_A", "gw_gamma"):
        injected, recovered, *_ = row(printed, name)
        assert recovered == pytest.approx(np.median(run[name]), abs=0.01)
        assert abs(recovered - injected) < 3 * run[name].std() < 1.5
    assert run.model.parameter_names == ptagp.load_model(tmp_path / "moved/model.toml").parameter_names
    assert main(["demo", "--out", str(tmp_path / "moved")]) == 2
