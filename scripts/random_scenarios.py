"""Seeded random scenarios that nobody chose: links, cells and networks.

Each function returns dotted scenario keys with their values. Some draws are not legal, and the caller skips them.
"""

from collections.abc import Callable
from random import Random

Keys = dict[str, object]


def channel(rng: Random) -> Keys:
    keys: Keys = {"channel.speed_kmh": rng.choice([0, 3, 3, 30, 60, 120, 250])}
    kind = rng.choice(["scaled"] * 6 + ["fixed", "fixed", "custom"])
    if kind == "fixed":
        return keys | {"channel.model": rng.choice(["TDLA30", "TDLB100", "TDLC300", "EPA", "EVA", "ETU", "flat"])}
    if kind == "custom":
        taps = rng.randint(2, 5)
        return keys | {
            "channel.model": "custom",
            "channel.delays_ns": [rng.randint(0, 1200) for _ in range(taps)],
            "channel.powers_db": [-rng.randint(0, 12) for _ in range(taps)],
        }
    return keys | {
        "channel.model": rng.choice(["TDL-A", "TDL-B", "TDL-C", "TDL-C", "TDL-D", "TDL-E"]),
        "channel.delay_spread_ns": rng.choice([10, 30, 100, 300, 300, 600]),
    }


def receiver(rng: Random) -> Keys:
    antennas = rng.choice([1, 2, 2, 4, 4, 8])
    keys: Keys = {
        "receiver.antennas": antennas,
        "receiver.estimation": rng.choice(["mmse", "mmse", "mmse", "ls", "ls", "perfect"]),
    }
    if antennas > 1:
        keys["receiver.correlation"] = rng.choice(["low", "low", "high"])
        keys["receiver.combining"] = rng.choice(["mrc", "irc"])
    return keys


def nr_time_layout(rng: Random) -> Keys:
    """How one block is laid out in time, and a hopping mode that goes with it."""
    between_slots = rng.choice(["inter-slot", "inter-slot", "intra-slot"])
    symbols = rng.choice([4, 7, 10, 14, 14])
    layouts: list[Keys] = [
        {"pusch.symbols": symbols, "pusch.mapping": "B" if symbols < 10 else "A", "pusch.hopping.mode": "intra-slot"},
        {"pusch.hopping.mode": "intra-slot"},
        {"pusch.repetitions": rng.choice([2, 4, 8]), "pusch.hopping.mode": between_slots},
        {"pusch.repetitions": rng.choice([2, 4]), "pusch.hopping.mode": between_slots},
        {"pusch.tboms_slots": rng.choice([2, 4]), "pusch.mcs": rng.randint(0, 9), "pusch.hopping.mode": between_slots},
        {
            "pusch.repetitions": rng.choice([4, 8]),
            "pusch.dmrs_bundling": True,
            "pusch.hopping.mode": "inter-slot",
            "pusch.hopping.interval_slots": 2,
        },
        {
            "pusch.repetition_type": "B",
            "pusch.repetitions": rng.choice([2, 3, 4]),
            "pusch.start_symbol": rng.choice([0, 4, 8]),
            "pusch.symbols": rng.choice([2, 4, 6, 7]),
            "pusch.hopping.mode": "inter-repetition",
        },
        {
            "carrier.tdd": rng.choice(["DDDSU", "DDDSUDDSUU"]),
            "pusch.repetitions": rng.choice([2, 4]),
            "pusch.available_slot_counting": True,
            "pusch.hopping.mode": between_slots,
        },
    ]
    return rng.choice(layouts)


def nr_pusch(rng: Random, carrier_prbs: int, widths: list[int]) -> Keys:
    frequency_ghz, scs_khz = rng.choice([(0.7, 15), (2.1, 15), (3.5, 30), (3.5, 30)])
    keys: Keys = {
        "carrier.frequency_ghz": frequency_ghz,
        "carrier.scs_khz": scs_khz,
        "carrier.prbs": carrier_prbs,
        "pusch.prbs": rng.choice(widths),
        "pusch.waveform": rng.choice(["cp-ofdm", "dft-s-ofdm"]),
        "pusch.mcs": rng.randint(0, rng.choice([9, 16, 22])),
        "pusch.mcs_table": rng.choice(["qam64", "qam64", "qam64", "qam64lowse", "qam256"]),
        "pusch.dmrs_additional": rng.choice([0, 1, 1, 2]),
        "pusch.harq_transmissions": rng.choice([1, 1, 1, 2, 4]),
        "pusch.hopping.offset_prbs": carrier_prbs // 2,
    }
    if rng.random() < 0.15:
        keys |= {"pusch.dmrs_cdm_groups": 1} if keys["pusch.waveform"] == "cp-ofdm" else {"pusch.pi2_bpsk": True}
    if keys["pusch.harq_transmissions"] != 1 and rng.random() < 0.3:
        keys["pusch.rv_sequence"] = rng.choice([[0], [0, 3]])
    return keys | nr_time_layout(rng)


def lte_pusch(rng: Random, carrier_prbs: int) -> Keys:
    bundled = rng.random() < 0.4
    attempts = rng.choice([1, 2, 4])
    keys: Keys = {
        "carrier.rat": "lte",
        "carrier.frequency_ghz": rng.choice([0.8, 1.8, 2.6]),
        "carrier.prbs": carrier_prbs,
        "pusch.prbs": rng.choice([1, 2, 3] if bundled or carrier_prbs < 25 else [1, 2, 3, 4, 6]),
        "pusch.mcs": rng.randint(0, 10 if bundled else 24),
        "pusch.tti_bundling": bundled,
        "pusch.harq_transmissions": attempts,
        "pusch.hopping.mode": rng.choice(["lte-type1", "lte-type2"]),
        "pusch.hopping.intra_subframe": (attempts == 1 and not bundled) or rng.random() < 0.5,
    }
    if keys["pusch.hopping.mode"] == "lte-type2":
        keys["pusch.hopping.subbands"] = rng.choice([1, 2, 4])
    return keys


def link(rng: Random) -> Keys:
    """One UE, compared by the SNR that it needs for 10 % BLER."""
    keys = channel(rng) | receiver(rng)
    if rng.random() < 0.25:
        keys |= lte_pusch(rng, rng.choice([25, 50, 100]))
    else:
        keys |= nr_pusch(rng, rng.choice([51, 106]), [1, 1, 2, 2, 3, 4, 6, 12])
        if rng.random() < 0.2:
            keys |= {"pusch.grant": "cg-type2", "pusch.cg_rv_sequence": rng.choice(["0000", "0303"])}
    return keys | {"run.targets": [0.1], "run.precision_db": 0.3}


def colliding_ues(rng: Random) -> Keys:
    """UEs on a band so narrow that they meet."""
    keys = channel(rng) | receiver(rng)
    keys["scheduler.kind"] = rng.choice(["grant-free", "configured-grant"])
    if rng.random() < 0.15:
        return keys | lte_pusch(rng, 15)
    keys |= nr_pusch(rng, 12, [1, 2, 2, 3])
    if keys["scheduler.kind"] == "configured-grant" or rng.random() < 0.5:
        keys |= {"pusch.grant": "cg-type2", "pusch.cg_rv_sequence": rng.choice(["0000", "0000", "0231", "0303"])}
    if rng.random() < 0.25:
        keys["pusch.dmrs_ports"] = [0]
    return keys


def drops(keys: Keys, most: int) -> int:
    """Fewer drops where each must settle for long, so that all scenarios take about the same time."""
    slots = 1
    for key in ("pusch.repetitions", "pusch.tboms_slots", "pusch.harq_transmissions", "pusch.harq_transmissions"):
        value = keys.get(key, 1)
        slots *= value if isinstance(value, int) else 1
    return max(16, min(most, 4 * most // slots))


def cell(rng: Random) -> Keys:
    """Collisions in one cell, compared by BLER."""
    keys = colliding_ues(rng)
    if keys["scheduler.kind"] == "configured-grant":
        keys["scheduler.ues_per_occasion"] = rng.choice([2, 2, 3])
    return keys | {
        "ues.count": rng.choice([4, 6, 9]),
        "run.snr_db": [rng.choice([0, 10, 20])],
        "run.targets": [],
        "run.drops": drops(keys, 300),
        "run.drop_trials": 2,
    }


def network(rng: Random) -> Keys:
    """Collisions between cells too, compared by BLER."""
    keys = colliding_ues(rng)
    if rng.random() < 0.3:
        keys["scheduler.kind"] = "round-robin"
    if rng.random() < 0.3:
        keys["network.cell_ids"] = rng.choice([[0], [0, 30, 60]])
    return keys | {
        "network.sites": 7,
        "network.sectors": 1,
        "network.p0_dbm": rng.choice([-80, -90, -100]),
        "network.high_loss_fraction": rng.choice([0, 0.5]),
        "ues.count": 4,
        "run.drops": drops(keys, 60),
        "run.drop_trials": 2,
    }


def many_antennas(rng: Random) -> Keys:
    return link(rng) | {"receiver.antennas": rng.choice([16, 32, 64]), "pusch.prbs": rng.choice([1, 2])}


def many_copies(rng: Random) -> Keys:
    keys = channel(rng) | receiver(rng) | {"pusch.prbs": rng.choice([1, 2]), "pusch.mcs": rng.randint(0, 16)}
    copies: list[Keys] = [{"pusch.repetitions": rng.choice([20, 32])}, {"pusch.harq_transmissions": rng.choice([8, 16])}]
    return keys | rng.choice(copies) | {"run.targets": [0.1], "run.precision_db": 0.3}


def fast_fading(rng: Random) -> Keys:
    """A Doppler shift of 2 to 5 % of the subcarrier spacing."""
    keys = link(rng)
    del keys["channel.speed_kmh"]
    scs_khz = 30 if keys.get("carrier.scs_khz") == 30 else 15
    return keys | {"channel.doppler_hz": scs_khz * rng.randint(20, 50), "pusch.mcs": rng.randint(0, 9)}


def long_delays(rng: Random) -> Keys:
    """A delay spread of 2 to 4 % of the symbol."""
    keys = {key: value for key, value in link(rng).items() if not key.startswith("channel.")}
    scs_khz = 30 if keys.get("carrier.scs_khz") == 30 else 15
    return keys | {
        "channel.model": rng.choice(["TDL-A", "TDL-B", "TDL-C"]),
        "channel.delay_spread_ns": rng.randint(20, 40) * 1000 // scs_khz,
        "pusch.mcs": rng.randint(0, 14),
    }


def extreme_codes(rng: Random) -> Keys:
    """A block under 24 bits, a code rate over 0.87, or a first attempt without RV 0."""
    codes: list[Keys] = [
        {"pusch.prbs": 1, "pusch.mcs": 0, "pusch.tbs": rng.choice([8, 16])},
        {"pusch.prbs": rng.choice([2, 6]), "pusch.mcs": rng.choice([27, 28])},
        {"pusch.mcs": rng.randint(0, 12), "pusch.rv_sequence": [3, 0], "pusch.harq_transmissions": rng.choice([1, 2])},
        {"pusch.mcs": rng.randint(0, 3), "pusch.rv_sequence": [2, 1], "pusch.harq_transmissions": 2},
    ]
    hopping = {"pusch.hopping.mode": "intra-slot", "pusch.hopping.offset_prbs": 53}
    keys = channel(rng) | receiver(rng) | hopping | rng.choice(codes)
    return keys | {"channel.speed_kmh": 3, "run.targets": [0.1], "run.precision_db": 0.3}


def on_a_panel(rng: Random, keys: Keys, drawn_models: list[str]) -> Keys:
    """The same scenario on a spatial channel."""
    replaced = ("channel.", "receiver.antennas", "receiver.correlation")
    keys = {key: value for key, value in keys.items() if key == "channel.speed_kmh" or not key.startswith(replaced)}
    if rng.random() < 0.5:
        keys["channel.model"] = rng.choice(["CDL-A", "CDL-B", "CDL-C", "CDL-D", "CDL-E"])
        keys["channel.delay_spread_ns"] = rng.choice([30, 100, 300, 600])
        if rng.random() < 0.3:
            keys["channel.asd_deg"] = rng.choice([5, 15])
    else:
        keys["channel.model"] = rng.choice(drawn_models)
        if keys["channel.model"] != "drawn":
            keys["channel.line_of_sight"] = rng.choice(["never", "never", "always", "drawn"])
    rows, columns, rows_per_port = rng.choice([(1, 1, 1), (1, 2, 1), (8, 2, 8), (4, 4, 4), (2, 4, 1), (12, 8, 3)])
    keys |= {"receiver.array.rows": rows, "receiver.array.columns": columns, "receiver.array.rows_per_port": rows_per_port}
    if "network.sectors" in keys:
        keys["receiver.array.element"] = "isotropic"
    return keys


def real_radio(rng: Random, keys: Keys) -> Keys:
    """The same scenario with some impairments, and perhaps more antennas at the UE or a robust filter."""
    choices: list[Keys] = [
        {
            "hardware.frequency_error_ppm": 0.1,
            "hardware.frequency_correction": rng.choice(["estimated", "estimated", "none", "perfect"]),
        },
        {"hardware.phase_drift_deg": 25},
        {"hardware.timing_error_ns": rng.choice([130, 260])},
        {"hardware.evm_percent": rng.choice([3.5, 8, 12.5])},
        {"hardware.transient_us": 10},
        {"hardware.mpr": True},
        {"transmitter.antennas": rng.choice([2, 4]), "transmitter.precoding": rng.choice(["codebook", "cyclic-delay", "cycling"])},
    ]
    keys = dict(keys)
    for chosen in choices:
        if rng.random() < 0.4:
            keys |= chosen
    if rng.random() < 0.2:
        keys["hardware.preset"] = "3gpp-limits"
    if keys["receiver.estimation"] == "mmse" and rng.random() < 0.3:
        keys["receiver.filter"] = "robust"
    return keys


DRAWN_MODELS = ["UMa", "UMa", "UMi", "RMa", "InH", "InF-SH", "InF-DL"]


def panel_link(rng: Random) -> Keys:
    keys = on_a_panel(rng, link(rng), DRAWN_MODELS)
    return real_radio(rng, keys) if rng.random() < 0.5 else keys


def hardware_link(rng: Random) -> Keys:
    return real_radio(rng, link(rng))


def real_cell(rng: Random) -> Keys:
    keys = cell(rng)
    return real_radio(rng, on_a_panel(rng, keys, DRAWN_MODELS) if rng.random() < 0.7 else keys)


def real_network(rng: Random) -> Keys:
    keys = network(rng)
    return real_radio(rng, on_a_panel(rng, keys, ["drawn"]) if rng.random() < 0.7 else keys)


def lte_m_pusch(rng: Random, most_repetitions: int) -> Keys:
    is_mode_b = rng.random() < 0.5
    keys: Keys = {
        "carrier.rat": "lte",
        "carrier.frequency_ghz": rng.choice([0.7, 0.9, 1.8]),
        "pusch.ce_mode": "B" if is_mode_b else "A",
        "pusch.prbs": rng.choice([1, 2] if is_mode_b else [1, 2, 3, 6]),
        "pusch.mcs": rng.randint(0, 10 if is_mode_b else 15),
        "pusch.repetitions": min(most_repetitions, rng.choice([8, 32, 128, 256, 512] if is_mode_b else [2, 8, 16, 32])),
        "pusch.harq_transmissions": rng.choice([1, 1, 2]),
        "pusch.hopping.mode": "lte-m",
    }
    if rng.random() < 0.2:
        return keys | {"carrier.tdd_config": rng.choice([0, 1, 2]), "pusch.hopping.interval_slots": rng.choice([5, 10, 20])}
    return keys | {"pusch.hopping.interval_slots": rng.choice([2, 4, 8, 16] if is_mode_b else [1, 2, 4, 8])}


def lte_m_link(rng: Random) -> Keys:
    keys = channel(rng) | receiver(rng) | lte_m_pusch(rng, 512)
    keys |= {"carrier.prbs": rng.choice([25, 50]), "channel.speed_kmh": rng.choice([0, 1, 3, 30]), "receiver.antennas": 2}
    if rng.random() < 0.3:
        keys["hardware.frequency_error_ppm"] = 0.03
    return keys | {"run.targets": [0.1], "run.precision_db": 0.3}


def lte_m_cell(rng: Random) -> Keys:
    keys = channel(rng) | receiver(rng) | lte_m_pusch(rng, 8)
    keys |= {"carrier.prbs": 15, "scheduler.kind": "grant-free", "ues.count": rng.choice([4, 6])}
    return keys | {"run.snr_db": [rng.choice([-5, 5])], "run.targets": [], "run.drops": drops(keys, 300), "run.drop_trials": 2}


def sbfd_link(rng: Random) -> Keys:
    keys = channel(rng) | receiver(rng) | nr_pusch(rng, 106, [1, 2, 4])
    keys |= {"carrier.tdd": rng.choice(["XXXXU", "DXXXU"]), "carrier.sbfd.configuration": rng.choice([1, 2, 2])}
    keys |= {"carrier.sbfd.prbs": 24, "carrier.sbfd.noise_rise_db": rng.choice([1, 5]), "pusch.start_prb": 41}
    return keys | {"run.targets": [0.1], "run.precision_db": 0.3}


def shared_grid(rng: Random) -> Keys:
    """A scheduled cell whose PUSCH lands on its PUCCH and SRS."""
    keys = channel(rng) | receiver(rng) | nr_pusch(rng, 12, [1, 2, 3])
    keys |= {"run.channels": "together", "scheduler.avoid_control": False, "ues.count": 6}
    keys |= {"pucch.format": rng.choice([0, 1, 1, 2, 3, 4]), "pucch.ues": rng.choice([2, 4]), "pucch.hopping.mode": "intra-slot"}
    if rng.random() < 0.5:
        keys |= {"srs.b_srs": 0, "srs.period_slots": 2}
    return keys | {"run.snr_db": [rng.choice([-3, 3])], "run.targets": [], "run.drops": drops(keys, 300), "run.drop_trials": 2}


FAMILIES: dict[str, Callable[[Random], Keys]] = {
    "links": link,
    "cells": cell,
    "networks": network,
    "many-antennas": many_antennas,
    "many-copies": many_copies,
    "fast-fading": fast_fading,
    "long-delays": long_delays,
    "extreme-codes": extreme_codes,
    "panel-links": panel_link,
    "hardware-links": hardware_link,
    "real-cells": real_cell,
    "real-networks": real_network,
    "lte-m-links": lte_m_link,
    "lte-m-cells": lte_m_cell,
    "sbfd-links": sbfd_link,
    "shared-grids": shared_grid,
}
