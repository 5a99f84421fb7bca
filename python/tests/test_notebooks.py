"""What a user sees and does at a prompt: bars, Ctrl-C, pictures, and other libraries beside it."""

import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import hopsim
import numpy as np
import pandas as pd
import pytest

LONG = {"run.trials": 3e6, "run.snr_db": [-2, 0, 2]}


def interrupt_when(is_due):
    """Sends Ctrl-C from another thread, which can only run if the GIL is released."""

    def watch():
        while not is_due():
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=watch, daemon=True).start()


def test_ctrl_c_keeps_a_checkpoint_from_which_the_run_goes_on(scenario, capsys):
    long = scenario.set(LONG)
    interrupt_when(Path("a.h5").exists)
    with pytest.raises(KeyboardInterrupt):
        long.run(1, output="a.h5", checkpoint_seconds=0.05)
    assert not hopsim.Results.open("a.h5").is_complete
    resumed = long.run(output="a.h5", progress=True)
    assert "going on from a.h5" in capsys.readouterr().err
    pd.testing.assert_frame_equal(resumed.to_pandas(), long.run().to_pandas())


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="it counts threads as Linux shows them")
def test_ctrl_c_ends_the_threads_and_the_bar(capsys):
    import tqdm.auto

    tqdm.auto.tqdm.monitor_interval = 0
    threads = len(os.listdir("/proc/self/task"))
    endless = hopsim.Scenario.built_in("urban-macro").set({"run.drops": 10_000})
    due = time.monotonic() + 2
    interrupt_when(lambda: time.monotonic() > due)
    with pytest.raises(KeyboardInterrupt):
        endless.run(progress=True)
    assert " % " in capsys.readouterr().err
    # The deadline only keeps a broken build from hanging.
    while len(os.listdir("/proc/self/task")) > threads:
        assert time.monotonic() < due + 120
        time.sleep(0.01)


def test_a_plot_has_the_results_curves(results):
    ax = results.plot()
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_yscale()) == ("SNR, dB", "BLER", "log")
    assert [line.get_label() for line in ax.lines] == ["none", "intra-slot", "inter-slot"]
    bler = results.to_xarray().bler.sel(variant="none").dropna("snr_db")
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), bler[bler > 0])
    assert len(results.plot("gain_db", where={"target": 0.01}).containers) == 1
    with pytest.raises(hopsim.ScenarioError, match="gain_db"):
        results.plot("gain")


@pytest.mark.parametrize(
    ("name", "settings", "x_label"),
    [
        ("offset-sweep", {"run.trials": 1000}, "offset"),
        ("urban-macro", {"run.drops": 2, "run.drop_trials": 4}, "percentile"),
        ("pucch", {"run.trials": 2000}, "SNR"),
        ("srs", {"run.trials": 64}, "SNR"),
    ],
)
def test_each_kind_of_study_has_a_plot(name, settings, x_label):
    ax = hopsim.Scenario.built_in(name).set(settings).run().plot()
    ax.figure.savefig("plot.png")
    assert x_label in ax.get_xlabel()
    assert all(len(line.get_xdata()) > 0 for line in ax.lines)


def test_the_users_text_stays_text():
    name = r"<b>$\x$"
    variant = {"name": name, "pusch.hopping": {"mode": "intra-slot", "offset_prbs": 53}}
    scenario = hopsim.Scenario({"name": name, "variant": [variant], "run.trials": 1000})
    results = scenario.run()
    for shown in (scenario._repr_html_(), results._repr_html_()):
        assert "&lt;b&gt;" in shown
        assert "<b>" not in shown
    results.plot().figure.savefig("plot.png")


def test_a_report_is_written(results):
    results.report("page.html", figures="figures")
    assert 'class="finding"' in Path("page.html").read_text()
    assert list(Path("figures").glob("*.svg"))


@pytest.mark.parametrize("modules", ["hopsim, h5py", "h5py, hopsim"])
def test_it_works_beside_h5py(modules):
    program = f"""import {modules}
hopsim.Scenario({{"run.trials": 1000}}).run(output="a.h5")
assert h5py.File("a.h5")["results/bler"].size
assert hopsim.Results.open("a.h5").is_complete"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_the_command_starts_without_numpy():
    subprocess.run([sys.executable, "-c", "import hopsim.__main__, sys; assert 'numpy' not in sys.modules"], check=True)


def test_the_python_of_the_manual_runs():
    project = Path(__file__).parents[2]
    for page in ("README.md", "docs/python.md"):
        blocks = (project / page).read_text().split("```python\n")[1:]
        assert blocks
        exec("\n".join(block.split("```")[0] for block in blocks), {})  # noqa: S102
