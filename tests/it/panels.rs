//! Panels on CDL and drawn channels: what is exported, and each way of simulating them against the
//! others.

use crate::common::commands::{assert_has, hopsim, output};
use crate::common::{assert_near, error, percentile, row, run, scenario, try_scenario, value};
use hopsim::internals::{budget_lines, validate};
use num_complex::Complex32;
use tempfile::tempdir;

const PANEL: &str = "receiver.array={rows=12, columns=8, rows_per_port=3}";
const INTRA: &str = "pusch.hopping={mode='intra-slot', offset_prbs=53}";

#[test]
fn an_exported_channel_has_unit_power_and_the_port_gain_of_its_polarisations() {
    let dir = tempdir().unwrap();
    let keys = "channel.model=CDL-C; receiver.array={columns=2, element='isotropic'}";
    std::fs::write(dir.path().join("s.toml"), scenario(keys).to_toml()).unwrap();
    let printed = output(&mut hopsim(
        &dir,
        "channel s.toml --draws 2000 --step 106 -o h.h5",
    ));
    assert_has(&printed, "300 ns");
    let file = hdf5::File::open(dir.path().join("h.h5")).unwrap();
    let dataset = file.dataset("h").unwrap();
    assert_eq!(dataset.shape(), [2000, 4, 1, 12]);
    let h: Vec<Complex32> = dataset.read_raw().unwrap();
    let power = h.iter().map(|h| f64::from(h.norm_sqr())).sum::<f64>() / h.len() as f64;
    // No draw's mean power varies more than an exponential one does.
    assert!((power - 1.0).abs() < 4.0 / 2000_f64.sqrt(), "{power}");
    // A vertical UE into a slanted element, at an XPR of 7 dB.
    let want = 10.0 * ((1.0 + 10_f64.powf(-0.7)) / 2.0).log10();
    let gains: Vec<f64> = file.dataset("port_gain_db").unwrap().read_raw().unwrap();
    assert!(gains.iter().all(|gain| (gain - want).abs() < 0.01));
}

/// The lanes take each cluster for Gaussian. The other two sum its twenty rays.
#[test]
fn the_lanes_the_event_loop_and_the_bit_true_engine_agree_on_spatial_channels() {
    for keys in [
        "channel.model=CDL-C; receiver.antennas=4".to_owned(),
        "channel={model='UMi', line_of_sight='drawn'}; transmitter.antennas=2; hardware.preset=3gpp-limits".to_owned(),
        format!("channel.model=UMa; {PANEL}"),
    ] {
        let keys = format!("{keys}; {INTRA}; run={{targets=[0.1], precision_db=0.25}}");
        let looped = validate(&scenario(&keys)).unwrap();
        let lanes = run(&format!("{keys}; run.precision_db=0.06"));
        for variant in ["none", "intra-slot"] {
            let want = row(&lanes, variant, "required_snr_db");
            for metric in ["fast_required_snr_db", "bit_true_required_snr_db"] {
                assert_near(row(&looped, variant, metric), want.value.unwrap(), error(want));
            }
        }
    }
}

#[test]
fn importance_sampling_changes_no_rate_with_a_line_of_sight_or_clusters() {
    for (keys, snr_db) in [
        ("channel.model=TDL-D", -0.5),
        ("channel.model=CDL-D; transmitter.antennas=2", -2.0),
        ("channel.model=CDL-C; receiver.antennas=4", 2.0),
        ("channel.model=InH; receiver.estimation=perfect", 5.0),
    ] {
        let [plain, weighted] =
            [("plain", 200_000), ("importance", 20_000)].map(|(how, trials)| {
                run(&format!(
                    "{keys}; run={{targets=[], snr_db={snr_db}, trials={trials}, sampling='{how}'}}"
                ))
            });
        let want = row(&plain, "none", "bler");
        assert!((1e-4..0.1).contains(&want.value.unwrap()), "{want:?}");
        assert_near(
            row(&weighted, "none", "bler"),
            want.value.unwrap(),
            2.0 * error(want),
        );
    }
}

#[test]
fn intervals_on_a_drawn_channel_count_the_geometries() {
    // A direct ray makes the links differ most.
    let keys =
        "channel={model='UMi', line_of_sight='drawn'}; run={targets=[], snr_db=1, trials=2048}";
    let blers = Vec::from_iter(
        (0..60).map(|seed| row(&run(&format!("{keys}; seed={seed}")), "none", "bler").clone()),
    );
    let mean = blers.iter().map(|row| row.value.unwrap()).sum::<f64>() / 60.0;
    let misses = blers
        .iter()
        .filter(|row| !(row.low.unwrap()..=row.high.unwrap()).contains(&mean));
    // 3 are expected, and over 9 has a chance of 0.1 %.
    assert!(misses.count() <= 9);
}

#[test]
fn irc_tells_ues_apart_by_their_directions() {
    let bler = |azimuth_deg: i32| {
        let rows = run(&format!(
            "channel={{model='CDL-D', k_factor_db=30}}; carrier.prbs=4; scheduler.kind=grant-free; \
             receiver={{array={{columns=4, polarisations=1}}, combining='irc', estimation='perfect'}}; \
             pusch.mcs=16; run={{targets=[], snr_db=10, trials=400}}; \
             group={{a={{ues.count=1, channel.azimuth_deg=0}}, b={{ues.count=1, channel.azimuth_deg={azimuth_deg}}}}}"
        ));
        let of_all = rows.iter().find(|row| row.metric == "bler");
        of_all.unwrap().value.unwrap()
    };
    // Four columns half a wavelength apart have a null 30 degrees from the boresight.
    assert!(bler(30) < 0.01);
    assert!(bler(0) > 0.9);
}

#[test]
fn a_drawn_link_with_line_of_sight_fades_less_than_rayleigh() {
    let bler = |model: &str| {
        // Power control gives each UE the same mean SNR.
        let rows = run(&format!(
            "network={{sites=1, sectors=1, isd_m=200, line_of_sight='always', indoor_fraction=0, alpha=1, p0_dbm=-113}}; \
             ues.count=4; receiver.antennas=1; channel.model={model}; run={{drops=200, drop_trials=2}}"
        ));
        let median = percentile(&rows, "none", "sinr_db", 50.0).value.unwrap();
        assert!((0.0..6.0).contains(&median), "{median}");
        value(&rows, "none", "bler")
    };
    assert!(bler("drawn") < bler("flat") / 2.0);
}

#[test]
fn the_budget_takes_its_antenna_gain_and_its_path_loss_from_the_simulated_link() {
    let line = |keys: &str, name: &str| {
        let lines = Vec::from_iter(budget_lines(&scenario(keys), 0.0));
        lines.iter().find(|line| line.0 == name).unwrap().1
    };
    // A direct ray on the boresight of vertical elements of 8 dBi, at the sub-arrays' tilt.
    let direct = "channel={model='CDL-D', k_factor_db=40, zenith_deg=90}; \
                  receiver.array={rows=4, columns=8, polarisations=1, rows_per_port=4, tilt_deg=0}";
    assert!((line(direct, "antenna_gain_db") - (8.0 + 6.02)).abs() < 0.05);
    assert_eq!(line(direct, "combining_gain_db"), 0.0);
    let hall = "channel.model=InF-DH";
    assert_eq!(
        line(hall, "range_m"),
        line(
            &format!("{hall}; budget={{pathloss='InF-DH', wall='none'}}"),
            "range_m"
        )
    );
}

#[test]
fn an_impossible_panel_is_refused_with_the_way_out() {
    for (keys, way_out) in [
        (
            "channel.model=CDL-C; receiver.array={rows=12, columns=8}",
            "rows_per_port = 3",
        ),
        (
            "channel.model=UMa; receiver.array={rows=12, rows_per_port=5}",
            "1, 2, 3, 4, 6, 12",
        ),
        (PANEL, "take a CDL or a drawn model"),
        ("channel.model=drawn", "add [network]"),
    ] {
        let error = try_scenario("", keys).unwrap_err();
        assert!(error.is_bad_input());
        assert_has(&error.to_string(), way_out);
    }
}
