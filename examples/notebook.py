# %% [markdown]
# # Which hop offset, and would more positions help?
# Jupyter (with jupytext) and VS Code open this file as a notebook. `python notebook.py` runs it too.

# %%
import hopsim
import matplotlib.pyplot as plt
import numpy as np

link = {"pusch": {"prbs": 4, "mcs": 4, "repetitions": 4}, "run": {"targets": [0.01], "precision_db": 0.2}}
figure, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")

# %% [markdown]
# ## Sweep two parameters
# A short delay spread needs a long hop.

# %%
sweep = {"pusch.hopping.offset_prbs": [4, 8, 16, 32, 53], "channel.delay_spread_ns": [30, 300]}
swept = hopsim.Scenario({**link, "pusch.hopping.mode": "inter-slot", "sweep": sweep}).run()
swept.plot(ax=left).set(title="Offset and delay spread", xlabel="hop offset, PRBs")
left.legend(left.lines, ["30 ns", "300 ns"], title="delay spread")
print(swept.to_xarray().gain_db.sel(variant="inter-slot", target=0.01).to_pandas().round(2))

# %% [markdown]
# ## A hop sequence of your own
# The standard allows two positions. hopsim marks four as outside it.

# %%
variants = [
    {"name": "two", "pusch.hopping": {"mode": "inter-slot", "offset_prbs": 53}},
    {"name": "four", "pusch.hopping": {"mode": "custom", "start_prbs": np.arange(4) * 34}},
]
scenario = hopsim.Scenario({**link, "variant": variants})
print(scenario.pattern(variant="four")[["slot", "start_prb"]])
scenario.run().plot(ax=middle).set_title("TDL-C")

# %% [markdown]
# ## A channel of your own
# Here it is eight Rayleigh taps, 25 ns apart. A sounder's or a ray tracer's array goes in alike.

# %%
rng = np.random.default_rng(1)
shape = (20_000, 2, 8)
taps = (rng.normal(size=shape) + 1j * rng.normal(size=shape)) * np.exp(-np.arange(8) / 4)
own = scenario.with_channel(taps, axes=["draw", "port", "tap"], tap_ns=25).run()
own.plot(ax=right).set_title("Eight taps")
print(own)

# %%
figure.savefig("hopping.png", dpi=120)
