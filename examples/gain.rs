//! Uses the library: the gain of intra-slot hopping for a few antenna counts.
//!
//! Run it with `cargo run --release --example gain`.

use hopsim::Scenario;

const TEXT: &str = r#"
pusch.hopping = { mode = "intra-slot", offset_prbs = 53 }
run.targets = [0.01]
"#;

fn main() -> Result<(), hopsim::Error> {
    for antennas in [1, 2, 4] {
        let results = Scenario::parse(TEXT, &[&format!("receiver.antennas={antennas}")])?.run()?;
        for row in results.rows().filter(|row| row.metric == "gain_db") {
            match (row.value, row.low, row.high) {
                (Some(gain), Some(low), Some(high)) => {
                    println!("{antennas} antennas: {gain:.2} dB ({low:.2} to {high:.2})")
                }
                _ => println!(
                    "{antennas} antennas: not found; {}",
                    results.warnings().join("; ")
                ),
            }
        }
    }
    Ok(())
}
