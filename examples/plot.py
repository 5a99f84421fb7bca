"""Plots the BLER curves of a result without a sweep.

pip install xarray h5netcdf h5py matplotlib
python examples/plot.py results/quickstart.h5 bler.png
"""

import sys

import matplotlib.pyplot as plt
import xarray


def main(result: str, picture: str) -> None:
    results = xarray.open_dataset(result, group="results", engine="h5netcdf")
    for variant in results.variant.values:
        # Each variant was run at its own SNRs, and is NaN at the others.
        curve = results.sel(variant=variant).dropna("snr_db", subset=["bler"])
        plt.semilogy(curve.snr_db, curve.bler, marker="o", label=variant)
        plt.fill_between(curve.snr_db, curve.bler_low, curve.bler_high, alpha=0.2)
    plt.xlabel("SNR, dB")
    plt.ylabel("BLER")
    plt.legend()
    plt.savefig(picture)
    print(results.gain_db.to_pandas())


if __name__ == "__main__":
    main(*sys.argv[1:])
