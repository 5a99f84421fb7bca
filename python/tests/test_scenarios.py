"""The ways to make a scenario, and what bad input does."""

import pickle
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import hopsim
import numpy as np
import pandas as pd
import pytest


def test_a_file_text_a_dict_and_a_name_give_one_scenario(command):
    tomllib = pytest.importorskip("tomllib")
    text = 'name = "quickstart"\n' + Path("quickstart.toml").read_text()
    made = [hopsim.Scenario.load("quickstart.toml"), hopsim.Scenario(text), hopsim.Scenario(tomllib.loads(text))]
    assert {own.to_toml() for own in made} == {hopsim.Scenario.built_in("quickstart").to_toml()}


def test_every_built_in_scenario_goes_through_a_dict(command):
    tomllib = pytest.importorskip("tomllib")
    for name in hopsim.built_in().index:
        command("init", name)
        as_dict = {"name": name, **tomllib.loads(Path(f"{name}.toml").read_text())}
        assert hopsim.Scenario(as_dict).to_toml() == hopsim.Scenario.built_in(name).to_toml()


def test_a_misspelt_key_has_the_message_of_the_command(scenario, command):
    with pytest.raises(ValueError, match="prbs") as raised:
        scenario.set({"pusch.prb": 4})
    assert command("check", "quickstart.toml", "--set", "pusch.prb=4").stderr == f"error: {raised.value}\n"


@pytest.mark.parametrize(
    "call",
    [
        lambda own: own.set({"pusch.mcs": None}),
        lambda own: own.set({"pusch.mcs": 10**30}),
        lambda own: own.set({"channel.speed_kmh": float("nan")}),
        lambda own: own.run(threads=0),
        lambda own: own.run(threads=-1),
        lambda own: own.run(shard=(2, 2)),
        lambda own: own.run(output="new/"),
        lambda own: own.run(checkpoint_seconds=0),
        lambda own: own.pattern(slots=-1),
        lambda own: own.pattern(variant="other"),
        lambda own: own.channel(step=0),
        lambda own: own.channel(10**7, step=1),
        lambda own: own.optimize(target=2),
        lambda own: own.with_channel(np.ones((5, 2)), ["draw", "port", "tap"], tap_ns=10),
        lambda own: own.with_channel(np.ones((0, 2, 4)), ["draw", "port", "tap"], tap_ns=10),
        lambda own: own.with_channel(np.full((9, 2, 4), np.nan), ["draw", "port", "tap"], tap_ns=10),
        lambda own: own.with_channel(["words"], ["tap"], tap_ns=10),
        lambda own: own.with_channel(np.ones((9, 2, 4)), ["draw", "port", "tap"], tap_ns=10).submit(2, "a.h5"),
        lambda _: hopsim.Scenario("quickstart.toml"),
        lambda _: hopsim.Scenario({"variant": "one"}),
        lambda _: hopsim.Scenario.built_in("other"),
        lambda _: hopsim.Scenario.load("missing.toml"),
        lambda _: hopsim.Results.open("missing.h5"),
    ],
)
def test_bad_input_is_a_scenario_error(scenario, call):
    with pytest.raises(hopsim.ScenarioError):
        call(scenario)


def test_a_warning_is_issued_once_against_the_users_line():
    with pytest.warns(hopsim.HopsimWarning, match="standard") as issued:
        hopsim.Scenario({"carrier.tdd": "DDU"}).set({"pusch.mcs": 3})
    assert [own.filename for own in issued] == [__file__]


def test_a_later_setting_replaces_an_alternative(scenario):
    by_rate = scenario.set({"pusch.mcs": 9}).set({"pusch.code_rate": 0.45, "pusch.modulation": "QPSK"})
    assert "code_rate" in by_rate.to_toml()
    assert "code_rate" not in scenario.to_toml()


def test_a_scenario_finds_its_files_after_a_change_of_folder(monkeypatch):
    Path("hall.csv").write_text("delay_ns,power_db\n0,0\n100,-3\n")
    Path("hall.toml").write_text('channel.profile_csv = "hall.csv"')
    scenario = hopsim.Scenario.load("hall.toml")
    changed = scenario.set({"pusch.mcs": 3}).to_toml()
    monkeypatch.chdir("/")
    assert scenario.set({"pusch.mcs": 3}).to_toml() == changed
    assert pickle.loads(pickle.dumps(scenario)).to_toml() == scenario.to_toml()


def test_scenarios_and_results_cross_processes(scenario):
    taps = np.random.default_rng(1).normal(size=(300, 2, 4, 2)) @ [1, 1j]
    own = scenario.set({"run.trials": 1000}).with_channel(taps, ["draw", "port", "tap"], tap_ns=20)
    here = own.run()
    with ProcessPoolExecutor(1) as pool:
        there = pool.submit(hopsim.Scenario.run, own).result(timeout=120)
    pd.testing.assert_frame_equal(there.to_pandas(), here.to_pandas())
    there.save("there.h5")
    assert hopsim.Results.open("there.h5").warnings == here.warnings
