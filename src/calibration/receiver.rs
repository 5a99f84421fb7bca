//! The receiver's constants, fitted so that both engines need the same SNR on random links.

use rand::seq::IndexedRandom;
use rayon::prelude::*;

use crate::error::Result;
use crate::link::fast::Tuning;
use crate::numeric::stream::{Key, Purpose};
use crate::scenario::Scenario;

const LINKS: usize = 96;
const WAVEFORMS: [&str; 3] = ["pusch.waveform = 'cp-ofdm'", "pusch.waveform = 'dft-s-ofdm'", "carrier.rat = 'lte'"];
const ESTIMATORS: [&str; 3] = ["perfect", "ls", "mmse"];
/// What theory gives for (mismatch, amplitude, leftover, trim), and how far each may be expected to lie from it.
const THEORY: [(f32, f32); 4] = [(1.0, 0.3), (0.8, 0.3), (1.0, 0.15), (1.0, 0.05)];
/// The scatter in dB that no choice of constants removes.
const SCATTER_DB: f64 = 0.1;

fn random_link(waveform: usize, estimator: usize, index: usize) -> String {
    let mut rng = Key::of((waveform, estimator, index)).purpose(Purpose::Calibration).rng();
    let mut pick = |choices: &[u32]| choices.choose(&mut rng).copied().unwrap_or(0);
    let model = ["TDL-A", "TDL-B", "TDL-C"][pick(&[0, 1, 2]) as usize];
    let (spread, speed, antennas) = (pick(&[20, 80, 250, 500]), pick(&[3, 20, 90]), pick(&[1, 2, 2, 4, 8]));
    let (prbs, mcs, attempts) = (pick(&[1, 2, 3, 6, 10]), pick(&[0, 1, 3, 6, 8, 11, 14, 18, 22]), pick(&[1, 1, 1, 2]));
    let (repetitions, hops) = (if waveform == 2 { 1 } else { pick(&[1, 1, 2, 4]) }, pick(&[0, 1]) == 1);
    let hopping = match (hops, waveform) {
        (false, _) => "",
        (true, 2) => "pusch.hopping = { mode = 'lte-type1', intra_subframe = true }",
        (true, _) => "pusch.hopping = { mode = 'intra-slot', offset_prbs = 40 }",
    };
    format!(
        "seed = {index}\n{}\nreceiver = {{ antennas = {antennas}, estimation = '{}' }}\n\
         channel = {{ model = '{model}', delay_spread_ns = {spread}, speed_kmh = {speed} }}\nrun = {{ targets = [0.1], precision_db = 0.2 }}\n\
         pusch.prbs = {prbs}\npusch.mcs = {mcs}\npusch.repetitions = {repetitions}\npusch.harq_transmissions = {attempts}\n{hopping}",
        WAVEFORMS[waveform], ESTIMATORS[estimator]
    )
}

/// The required SNR of the link's last variant, with both engines on the same channels.
fn required_snr(text: &str, overrides: &[&str], tuning: Option<[f32; 4]>) -> Result<Option<f64>> {
    let mut scenario = Scenario::parse(text, overrides)?;
    let last = scenario.variants().last().unwrap_or_default().to_owned();
    scenario.keep_variant(&last)?;
    let case = &mut scenario.cases[0][0];
    case.run.shortcut = false;
    case.tuning = tuning.map(|[mismatch, amplitude, leftover, trim]| Tuning { mismatch, amplitude, leftover, trim });
    Ok(scenario.run()?.rows().next().and_then(|row| row.value))
}

/// The fast engine's error in dB at the theoretical constants, and its change for each one's spread.
fn measure(text: &str) -> Result<Option<(f64, [f64; 4])>> {
    if Scenario::parse(text, &[])?.check_runnable().is_err() {
        return Ok(None);
    }
    let theory = THEORY.map(|constant| constant.0);
    let Some(rough) = required_snr(text, &[], Some(theory))?.filter(|&db| db < 35.0) else { return Ok(None) };
    let snrs = format!("run.snr_db=[{}, {}]", rough - 0.8, rough + 0.8);
    let run = |engine: &str, tuning| required_snr(text, &[&snrs, "run.trials=4000", engine], tuning);
    let (Some(exact), Some(fast)) = (run("run.engine=bit-true", None)?, run("run.engine=fast", Some(theory))?) else {
        eprintln!("too far apart to fit on {}", text.replace('\n', "; "));
        return Ok(None);
    };
    if (fast - exact).abs() > 4.0 * SCATTER_DB {
        eprintln!("{:+.2} dB on {}", fast - exact, text.replace('\n', "; "));
    }
    let mut slopes = [0.0; 4];
    for (at, slope) in slopes.iter_mut().enumerate() {
        let mut moved = theory;
        moved[at] += THEORY[at].1;
        *slope = run("run.engine=fast", Some(moved))?.map_or(0.0, |db| db - fast);
    }
    Ok(Some((fast - exact, slopes)))
}

/// One step of least squares, with theory as the prior.
fn fit(waveform: usize, estimator: usize) -> Result<[f32; 4]> {
    let measured: Vec<_> = (0..LINKS)
        .into_par_iter()
        .map(|index| measure(&random_link(waveform, estimator, index)))
        .collect::<Result<_>>()?;
    let (mut normal, mut moments) =
        (nalgebra::Matrix4::identity() * (SCATTER_DB * SCATTER_DB), nalgebra::Vector4::zeros());
    let links: Vec<_> =
        measured.into_iter().flatten().map(|(error, slopes)| (error, nalgebra::Vector4::from(slopes))).collect();
    for (error, slopes) in &links {
        (normal, moments) = (normal + slopes * slopes.transpose(), moments - slopes * *error);
    }
    let steps = normal.cholesky().expect("the prior makes the matrix positive definite").solve(&moments);
    let rms = |steps: nalgebra::Vector4<f64>| {
        (links.iter().map(|(error, slopes)| (error + slopes.dot(&steps)).powi(2)).sum::<f64>() / links.len() as f64)
            .sqrt()
    };
    eprintln!(
        "{}, {}: {} links, {:.3} dB RMS before, {:.3} after",
        WAVEFORMS[waveform],
        ESTIMATORS[estimator],
        links.len(),
        rms(steps * 0.0),
        rms(steps)
    );
    Ok(std::array::from_fn(|at| (THEORY[at].0 + THEORY[at].1 * steps[at] as f32).max(0.0)))
}

pub fn tunings() -> Result<String> {
    let mut rows = String::new();
    for waveform in 0..WAVEFORMS.len() {
        let cells: Vec<String> = (0..ESTIMATORS.len())
            .map(|estimator| Ok(format!("{:.3?}", fit(waveform, estimator)?)))
            .collect::<Result<_>>()?;
        rows += &format!("    [{}],\n", cells.join(", "));
    }
    let doc = "/// (mismatch, amplitude, leftover, trim) for CP-OFDM, DFT-s-OFDM and LTE, then for perfect, LS and\n/// MMSE estimation.";
    Ok(format!("{doc}\n#[rustfmt::skip]\npub const TUNING: [[[f32; 4]; 3]; 3] = [\n{rows}];\n"))
}
