//! Transport blocks and decoded bits per second, on one thread.

use divan::Bencher;
use divan::counter::ItemsCount;
use hopsim::Scenario;
use hopsim::internals::ldpc::{BaseGraph, Ldpc};
use hopsim::internals::turbo::Turbo;
use hopsim::internals::{BlockCode, Decoder, Key, Stop};

fn main() {
    rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build_global()
        .expect("no pool has been built yet");
    divan::main();
}

/// W1: one small block at one SNR, without hopping.
const W1: &str = "channel.doppler_hz = 11\nreceiver.estimation = 'perfect'\nrun = { snr_db = [0], targets = [] }";
const W2: [&str; 3] = ["pusch.prbs=51", "pusch.mcs=16", "run.snr_db=[10]"];
const BIT_TRUE: [&str; 2] = ["run.engine=bit-true", "receiver.estimation=ls"];

/// Counts the blocks that were really simulated.
fn simulate(bencher: Bencher, text: &str, overrides: &[&str]) {
    let scenario = Scenario::parse(text, overrides).expect("the scenario is legal");
    let run = || scenario.run().expect("the scenario can be run");
    let blocks: f64 = run()
        .rows()
        .filter(|row| row.metric == "blocks" && row.group.is_none())
        .filter_map(|row| row.value)
        .sum();
    bencher
        .counter(ItemsCount::new(blocks as u64))
        .bench_local(run);
}

#[divan::bench_group(sample_count = 3, sample_size = 1)]
mod blocks {
    use super::*;

    #[divan::bench]
    fn fast_w1(bencher: Bencher) {
        simulate(bencher, W1, &["run.trials=10_000_000"]);
    }

    #[divan::bench]
    fn fast_quickstart(bencher: Bencher) {
        simulate(bencher, include_str!("../scenarios/quickstart.toml"), &[]);
    }

    /// BLER 1e-6 to 0.1 dB, for the quickstart's three variants.
    #[divan::bench]
    fn fast_rare(bencher: Bencher) {
        simulate(
            bencher,
            include_str!("../scenarios/quickstart.toml"),
            &["run.targets=1e-6"],
        );
    }

    #[divan::bench(args = [1, 4, 16, 64, 256])]
    fn fast_by_prbs(bencher: Bencher, prbs: u32) {
        simulate(
            bencher,
            W1,
            &[
                "carrier.prbs=273",
                &format!("pusch.prbs={prbs}"),
                &format!("run.trials={}", 4_000_000 / prbs),
            ],
        );
    }

    #[divan::bench(args = [1, 4, 16, 64, 256])]
    fn bit_true_by_prbs(bencher: Bencher, prbs: u32) {
        simulate(
            bencher,
            W1,
            &[
                &BIT_TRUE[..],
                &[
                    "carrier.prbs=273",
                    &format!("pusch.prbs={prbs}"),
                    &format!("run.trials={}", 64_000 / prbs),
                ],
            ]
            .concat(),
        );
    }

    #[divan::bench]
    fn fast_1000_ues(bencher: Bencher) {
        simulate(
            bencher,
            W1,
            &[
                "ues.count=1000",
                "carrier.prbs=273",
                "receiver.estimation=mmse",
                "run.trials=200",
            ],
        );
    }

    /// Detections, each also repeated without its UE. The coded formats carry 22 bits.
    #[divan::bench(args = [0, 1, 2, 3, 4])]
    fn pucch_format(bencher: Bencher, format: u8) {
        let prbs = if format == 2 {
            "pucch.prbs=9"
        } else {
            "pucch.start_prb=0"
        };
        simulate(
            bencher,
            W1,
            &[
                &format!("pucch.format={format}"),
                prbs,
                "receiver.estimation=mmse",
                "run.trials=200_000",
            ],
        );
    }

    #[divan::bench(args = [8, 128, 2048])]
    fn lte_m_by_repetitions(bencher: Bencher, repetitions: u32) {
        let text = "carrier = { rat = 'lte', bandwidth_mhz = 10 }\nchannel = { model = 'ETU', doppler_hz = 1 }\n\
            pusch = { ce_mode = 'B', tbs = 144, hopping = { mode = 'lte-m', interval_slots = 16 } }\n\
            run = { snr_db = [-18], targets = [], trials = 40_000 }";
        simulate(
            bencher,
            text,
            &[&format!("pusch.repetitions={repetitions}")],
        );
    }

    #[divan::bench]
    fn bit_true_w1(bencher: Bencher) {
        simulate(
            bencher,
            W1,
            &[&BIT_TRUE[..], &["run.trials=50_000"]].concat(),
        );
    }

    #[divan::bench]
    fn bit_true_w2(bencher: Bencher) {
        simulate(
            bencher,
            W1,
            &[&BIT_TRUE[..], &W2, &["run.trials=2000"]].concat(),
        );
    }
}

/// The built-in studies with many UEs, and the same in networks of other kinds.
#[divan::bench_group(sample_count = 3, sample_size = 1)]
mod event_loop {
    use super::*;

    const NETWORK: &str =
        "network.sites = 7\nues.count = 10\nrun = { drops = 2, drop_trials = 100 }";

    #[divan::bench(args = ["factory", "urban-macro", "lte-voice-network", "voice-cell", "grant-free", "configured-grant"])]
    fn built_in(bencher: Bencher, name: &str) {
        let path = format!("{}/scenarios/{name}.toml", env!("CARGO_MANIFEST_DIR"));
        let text = std::fs::read_to_string(path).expect("the scenario exists");
        let is_network = text.contains("[network]");
        simulate(
            bencher,
            &text,
            if is_network { &["run.drops=2"] } else { &[] },
        );
    }

    /// Blocks, PUCCH occasions or soundings of 21 cells.
    #[divan::bench(args = ["pusch", "drawn", "drawn, 64 ports", "pucch", "srs"])]
    fn network(bencher: Bencher, name: &str) {
        let overrides: &[&str] = match name {
            "drawn" => &["channel.model=drawn"],
            "drawn, 64 ports" => &[
                "channel.model=drawn",
                "receiver.array={rows=12, columns=8, rows_per_port=3}",
            ],
            "pucch" => &["pucch.format=1"],
            "srs" => &["srs.c_srs=9"],
            _ => &[],
        };
        simulate(bencher, NETWORK, overrides);
    }

    /// A cell of 50 sensors that lose about one packet in 100 000, to ±20 %.
    #[divan::bench]
    fn five_nines(bencher: Bencher) {
        let text = "ues.count = 50\nreceiver.antennas = 4\nscheduler.kind = 'configured-grant'\n\
            pusch = { grant = 'cg-type1', period_slots = 4, repetitions = 2 }\n\
            traffic = { kind = 'periodic', period_ms = 10, max_delay_ms = 5 }\n\
            run = { snr_db = [1], metric = 'late_or_lost_rate', precision_percent = 20 }";
        simulate(bencher, text, &[]);
    }
}

/// Blocks per second of W1 on each engine, with one thread and with all.
#[divan::bench(args = ["fast, 1", "fast, all", "bit-true, 1", "bit-true, all"], sample_count = 3, sample_size = 1)]
fn by_threads(bencher: Bencher, name: &str) {
    let (trials, engine): (u64, &[&str]) = if name.starts_with("fast") {
        (20_000_000, &[])
    } else {
        (50_000, &BIT_TRUE)
    };
    let scenario = Scenario::parse(W1, &[engine, &[&format!("run.trials={trials}")]].concat())
        .expect("the scenario is legal");
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(usize::from(name.ends_with('1')))
        .build()
        .expect("threads can be started");
    bencher
        .counter(ItemsCount::new(trials))
        .bench_local(|| pool.install(|| scenario.run().expect("the scenario can be run")));
}

/// Slots per second of 57 full cells, with this many UEs in each.
#[divan::bench(args = [10, 100], sample_count = 3, sample_size = 1)]
fn network_slots(bencher: Bencher, ues: u64) {
    let trials = 5000 / ues;
    let text = format!(
        "network.sites = 19\nues.count = {ues}\nrun = {{ drops = 2, drop_trials = {trials} }}"
    );
    let scenario = Scenario::parse(&text, &[]).expect("the scenario is legal");
    // A cell has room for 26 UEs in a slot.
    let slots = 2 * (trials * ues.max(26)).div_ceil(26);
    bencher
        .counter(ItemsCount::new(slots))
        .bench_local(|| scenario.run().expect("the scenario can be run"));
}

/// Input bits per second, with the whole codeword received, for 10 LDPC or 4 turbo iterations.
#[divan::bench(args = ["ldpc 1, Z 384", "ldpc 2, Z 40", "turbo 6144", "turbo 512"])]
fn decoder(bencher: Bencher, name: &str) {
    let code = match name {
        "ldpc 1, Z 384" => BlockCode::Ldpc(Ldpc::new(BaseGraph::One, 8448, 8448, None)),
        "ldpc 2, Z 40" => BlockCode::Ldpc(Ldpc::new(BaseGraph::Two, 400, 1000, None)),
        _ => BlockCode::Turbo(
            Turbo::new(if name == "turbo 6144" { 6144 } else { 512 }).expect("it is a turbo size"),
        ),
    };
    let llrs: Vec<f32> = (0..code.word_bits())
        .map(|bit| Key::new(bit as u64).below(8) as f32 - 3.5)
        .collect();
    let (mut decoder, mut bits) = (Decoder::default(), vec![0; code.input_bits()]);
    let stop = Stop::After(if name.starts_with("ldpc") { 10 } else { 4 });
    bencher
        .counter(ItemsCount::new(bits.len()))
        .bench_local(|| decoder.decode(&code, &llrs, &mut bits, stop));
}
