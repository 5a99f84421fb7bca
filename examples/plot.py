"""Plots the BLER curves of a PUSCH result without a sweep, and prints its gains.

pip install xarray h5netcdf h5py matplotlib
python examples/plot.py results/quickstart.h5 bler.png
"""

import sys

import matplotlib.pyplot as plt
import xarray


def main(result: str, picture: str) -> None:
    results = xarray.open_dataset(result, group="results", engine="h5netcdf")
    if "bler" not in results or results.bler.dims != ("variant", "snr_db"):
        sys.exit(f"{result} has no BLER by variant and SNR alone; pick from it with .sel()")
    for variant in results.variant.values:
        # Each variant was run at its own SNRs, and is NaN at the others.
        curve = results.sel(variant=variant).dropna("snr_db", subset=["bler"])
        plt.semilogy(curve.snr_db, curve.bler, marker="o", label=variant)
        plt.fill_between(curve.snr_db, curve.bler_low, curve.bler_high, alpha=0.2)
    plt.xlabel("SNR, dB")
    plt.ylabel("BLER")
    plt.legend()
    plt.savefig(picture)
    if "gain_db" in results:
        print(results.gain_db.to_pandas())


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(sys.argv[1], sys.argv[2])
