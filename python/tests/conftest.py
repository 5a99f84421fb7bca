import subprocess
import sys
from pathlib import Path

import hopsim
import matplotlib
import pytest

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command():
    """Runs the `hopsim` command that the wheel installs, beside a quickstart.toml."""

    def run(*arguments):
        program = Path(sys.executable).with_name("hopsim")
        return subprocess.run([program, *arguments], capture_output=True, text=True, check=False)

    run("init", "quickstart")
    return run


@pytest.fixture(scope="session")
def scenario():
    return hopsim.Scenario.built_in("quickstart").set({"run.trials": 20_000})


@pytest.fixture(scope="session")
def results(scenario):
    return scenario.run()
