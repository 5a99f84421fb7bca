//! Both engines against a few of the base-station limits of TS 38.104 and TS 36.104.
//!
//! A limit includes room for real hardware, so a simulation must need less. The standard does not
//! say how much less. A receiver that needs 6 dB less knows too much.

use crate::common::{run, value};

const MOST_BELOW_LIMIT_DB: f64 = 6.0;

/// The SNR at which a reference channel must reach 70 % of its throughput, with two antennas.
struct Limit {
    name: &'static str,
    keys: &'static str,
    snr_db: f64,
}

const LIMITS: [Limit; 3] = [
    Limit {
        name: "G-FR1-A3-8, TS 38.104 table 8.2.1.2-1",
        keys: "carrier={scs_khz=15, bandwidth_mhz=5}; channel={model='TDLB100', doppler_hz=400}; \
               pusch={prbs=25, mcs=2, tbs=1352}",
        snr_db: -2.3,
    },
    Limit {
        name: "G-FR1-A4-8, TS 38.104 table 8.2.1.2-1",
        keys: "carrier={scs_khz=15, bandwidth_mhz=5}; channel={model='TDLC300', doppler_hz=100}; \
               pusch={prbs=25, mcs=16, tbs=9224}",
        snr_db: 10.1,
    },
    Limit {
        name: "A3-2, TS 36.104 table 8.2.1.1-1",
        keys: "carrier={rat='lte', bandwidth_mhz=1.4}; channel={model='EPA', doppler_hz=5}; \
               pusch={prbs=6, mcs=5, tbs=600}",
        snr_db: 0.1,
    },
];

#[test]
fn both_engines_meet_the_3gpp_limits_with_room_for_hardware() {
    const TARGET: f64 = 0.7;
    for limit in LIMITS {
        for engine in ["fast", "bit-true"] {
            let throughput_at = |snr_db: f64| {
                let rows = run(&format!(
                    "{}; pusch.harq_transmissions=4; run={{engine='{engine}', trials=480, \
                     metric='throughput_fraction', targets=[], snr_db={snr_db}}}",
                    limit.keys
                ));
                value(&rows, "none", "throughput_fraction")
            };
            let name = limit.name;
            assert!(throughput_at(limit.snr_db) > TARGET, "{name}, {engine}");
            let too_low = limit.snr_db - MOST_BELOW_LIMIT_DB;
            assert!(throughput_at(too_low) < TARGET, "{name}, {engine}");
        }
    }
}
