"""Every figure is that of the command line, or of the file as other programs read it."""

import io
import json

import hopsim
import numpy as np
import pandas as pd
import pytest
import xarray as xr

TRIALS = ["--set", "run.trials=20000"]
SHORT = {"run.trials": 2000, "run.targets": [0.1]}
SHORT_OPTIONS = ["--set", "run.trials=2000", "--set", "run.targets=[0.1]"]


def assert_same_rows(frame, printed):
    assert printed.returncode == 0, printed.stderr
    rows = json.loads(printed.stdout)
    assert rows
    assert frame.astype(object).where(frame.notna(), None).to_dict("records") == rows


def test_rows_are_those_of_the_command(results, command):
    assert_same_rows(results.to_pandas(), command("run", "quickstart.toml", *TRIALS, "--format", "json"))
    columns = pd.read_csv(io.StringIO(command("show", "results/quickstart.h5", "--format", "csv").stdout)).columns
    assert list(results.to_pandas().columns) == list(columns)
    assert results.to_pandas().attrs["units"]["gain_db"] == "dB"
    assert str(results) == command("run", "quickstart.toml", *TRIALS).stdout


def test_arrays_are_those_of_the_file(scenario):
    sweep = {"sweep.channel.speed_kmh": np.array([3, 120]), "sweep.channel.model": ["TDL-A", "TDL-C"]}
    results = scenario.set({**SHORT, **sweep}).run(output="a.h5")
    with xr.open_dataset("a.h5", group="results", engine="h5netcdf") as stored:
        own = results.to_xarray()
        xr.testing.assert_equal(own, stored)
        assert own.gain_db.attrs == stored.gain_db.attrs
    assert own.gain_db.units == "dB"
    assert own["channel.speed_kmh"].units == "km/h"
    assert "resource element" in own.snr_db.definition


def test_a_budget_is_that_of_the_command(results, command):
    results.save("a.h5")
    printed = command("budget", "a.h5", "--set", "budget.wall=none", "--format", "json")
    assert_same_rows(results.budget({"budget.wall": "none"}), printed)
    assert_same_rows(hopsim.Results.open("a.h5").budget({"budget": {"wall": "none"}}), printed)


def test_a_pattern_is_that_of_the_command(scenario, command):
    printed = command("pattern", "quickstart.toml", "--slots", "4", "--variant", "inter-slot", "--format", "json")
    assert_same_rows(scenario.pattern(slots=4, variant="inter-slot"), printed)


def test_the_searches_are_those_of_the_command(scenario, command):
    short = scenario.set({**SHORT, "channel.model": "TDL-A"})
    options = ["quickstart.toml", *SHORT_OPTIONS, "--set", "channel.model=TDL-A", "--format", "json"]
    assert_same_rows(short.validate(), command("validate", *options))
    assert_same_rows(short.optimize(exact_delays=True), command("optimize", *options, "--exact-delays"))
    found = short.sensitivity({"channel.speed_kmh": [250]})
    assert_same_rows(found, command("sensitivity", *options, "--vary", "channel.speed_kmh=[250]"))
    assert "inter-slot" in found.attrs["text"]


def test_a_capacity_is_that_of_the_command(command):
    command("init", "grant-free")
    found = hopsim.Scenario.load("grant-free.toml").set({"run.trials": 500}).capacity(metric="bler", limit=0.05)
    options = ["--set", "run.trials=500", "--metric", "bler", "--limit", "0.05", "--format", "json"]
    assert_same_rows(found, command("capacity", "grant-free.toml", *options))


def test_shards_merge_to_the_whole_run(scenario, results):
    for index in range(2):
        assert not scenario.run(shard=(index, 2), output=f"{index}.h5").is_complete
    pd.testing.assert_frame_equal(hopsim.Results.merge(["0.h5", "1.h5"]).to_pandas(), results.to_pandas())


def test_a_channel_comes_out_as_in_the_file_and_goes_in_as_from_a_file(scenario, command):
    h = scenario.channel(400, step=4)
    command("channel", "quickstart.toml", "--draws", "400", "--step", "4", "-o", "h.h5")
    with xr.open_dataset("h.h5", engine="h5netcdf") as stored:
        np.testing.assert_array_equal(h.values, stored.h.values)
        np.testing.assert_array_equal(h.frequency_hz, stored.frequency_hz)
    responses = h.values[:, :, 0]
    np.save("h.npy", responses)
    layout = {"axes": ["draw", "port", "frequency"], "spacing_khz": 120}
    from_file = scenario.set({**SHORT, "channel.file": {"path": "h.npy", **layout}}).run()
    from_memory = scenario.set(SHORT).with_channel(np.asfortranarray(responses), **layout).run()
    pd.testing.assert_frame_equal(from_memory.to_pandas(), from_file.to_pandas())


def test_two_paths_give_no_gain_at_the_offset_where_they_repeat():
    rng = np.random.default_rng(1)
    gains = rng.normal(size=(2000, 1, 2)) + 1j * rng.normal(size=(2000, 1, 2))
    period_prbs = 40
    delays = np.tile([0, 1 / (period_prbs * 360e3)], (2000, 1))
    scenario = hopsim.Scenario(
        {
            "receiver.estimation": "perfect",
            "pusch": {"repetitions": 2, "hopping.mode": "inter-slot"},
            "run": {"trials": 4000, "targets": [0.1]},
            "sweep": {"pusch.hopping.offset_prbs": [period_prbs // 2, period_prbs]},
        }
    )
    results = scenario.with_channel(gains, ["draw", "port", "path"], delays=delays).run()
    independent, repeated = results.to_xarray().gain_db.sel(variant="inter-slot", target=0.1).values
    assert repeated == pytest.approx(0, abs=0.05)
    assert independent > 2
