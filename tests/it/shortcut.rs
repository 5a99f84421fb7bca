//! The fast engine's shortcut for receptions beyond doubt, against its whole receiver.

use std::fs;

use tempfile::tempdir;

use crate::common::AtLeastOne;
use crate::common::commands::*;
use crate::common::scenario;

/// The lost blocks in each row of the BLER.
fn errors(keys: &str, shortcut: &str) -> Vec<f64> {
    let dir = tempdir().unwrap();
    fs::write(dir.path().join("s.toml"), scenario(keys).to_toml()).unwrap();
    let printed = output(hopsim(&dir, "run s.toml --format json").env("HOPSIM_SHORTCUT", shortcut));
    let rows: Vec<serde_json::Value> = serde_json::from_str(&printed).unwrap();
    let values = |metric: &'static str| {
        let own = rows.iter().filter(move |row| row["metric"] == metric);
        own.map(|row| row["value"].as_f64().unwrap())
    };
    values("bler")
        .zip(values("blocks"))
        .map(|(bler, blocks)| (bler * blocks).round())
        .collect()
}

/// Without feedback, both runs send the same blocks through the same fades and noise.
#[test]
fn the_shortcut_misjudges_fewer_than_one_lost_block_in_five_hundred() {
    let cell = "carrier.prbs=12; ues.count=5; run={snr_db=[-6, 0, 10], targets=[], drops=40, drop_trials=20}";
    let network = "network.sites=1; ues.count=6; carrier.prbs=25; run={drops=12, drop_trials=200}";
    let cases = [
        (
            cell,
            "pusch={prbs=1, mcs=2, hopping={mode='intra-slot', offset_prbs=6}}",
        ),
        (
            cell,
            "pusch={prbs=2, mcs=20}; receiver.antennas=8; channel.model=TDL-D",
        ),
        (
            cell,
            "pusch={prbs=2, repetitions=4, waveform='dft-s-ofdm', rv_sequence=[0]}; channel.speed_kmh=20",
        ),
        (
            cell,
            "pusch.prbs=2; scheduler.kind=grant-free; receiver.antennas=4",
        ),
        // Two interferers on one port look like one to IRC.
        (
            cell,
            "pusch={prbs=3, waveform='dft-s-ofdm'}; scheduler.kind=grant-free; receiver.combining=irc",
        ),
        (network, "pusch.mcs=13; receiver.combining=irc"),
        (
            network,
            "carrier.rat=lte; channel.model=ETU; pusch={prbs=2, mcs=10}; network.cell_ids=[0, 30, 1]",
        ),
    ];
    for (deployment, link) in cases {
        let keys = format!("{deployment}; {link}");
        let [quick, whole] = ["on", "off"].map(|shortcut| errors(&keys, shortcut));
        let misjudged: f64 = quick.iter().zip(&whole).map(|(a, b)| (a - b).abs()).sum();
        let lost: f64 = whole.iter().sum();
        assert!(
            lost > 500.0 && misjudged < lost / 500.0,
            "{keys}: {quick:?} against {whole:?}"
        );
    }
}

#[test]
fn every_block_is_lost_far_below_the_noise_and_none_far_above() {
    let links = [
        "pusch.waveform=cp-ofdm",
        "pusch={waveform='dft-s-ofdm', prbs=12, mcs=12}",
        "pusch={waveform='dft-s-ofdm', repetitions=2}; receiver.estimation=perfect",
        "carrier.rat=lte; pusch.harq_transmissions=2",
        "carrier.rat=lte; pusch={ce_mode='B', repetitions=64}; receiver.estimation=ls",
    ];
    for (link, ues) in links.iter().flat_map(|link| [(link, 1), (link, 2)]) {
        let rows = crate::common::run(&format!(
            "{link}; ues.count={ues}; run={{snr_db=[-60, -50, -45, 60, 80], targets=[], trials=32}}"
        ));
        for row in rows
            .iter()
            .filter(|row| row.metric == "bler")
            .at_least_one()
        {
            assert_eq!(
                row.value,
                Some(f64::from(row.snr_db < Some(0.0))),
                "{link}: {row:?}"
            );
        }
    }
}
