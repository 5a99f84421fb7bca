//! A bar on a terminal, and occasional plain lines in a log.

use std::io::IsTerminal;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use crate::error::{Error, Result};
use crate::results::Results;
use crate::scenario::Scenario;
use crate::study::Progress;

const STEPS: u64 = 1000;
/// Log lines come after this long, then ever more rarely.
const FIRST_LINE: Duration = Duration::from_secs(10);
const LONGEST_PAUSE: Duration = Duration::from_secs(300);

/// Does `work` on its own threads, and reports on it until it ends.
pub fn watch(
    scenario: &Scenario,
    threads: Option<u16>,
    work: fn(&Scenario, &Progress) -> Result<Results>,
) -> Result<Results> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.map_or(0, usize::from)).stack_size(32 << 20).build();
    let pool = pool.map_err(|cause| Error::failure(format!("cannot start the threads: {cause}")))?;
    let (progress, (running, ended)) = (&Progress::new(scenario), channel::<()>());
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let style = ProgressStyle::with_template("{bar:40} {msg}").expect("the template is valid");
            let bar = std::io::stderr().is_terminal().then(|| ProgressBar::new(STEPS).with_style(style));
            let (start, mut next_line) = (Instant::now(), FIRST_LINE);
            while ended.recv_timeout(Duration::from_millis(100)) == Err(RecvTimeoutError::Timeout) {
                let (fraction, elapsed) = (progress.fraction(), start.elapsed());
                let message = match fraction {
                    None => "finding the SNR range".to_owned(),
                    Some(done) if done < 1e-4 => "0 %".to_owned(),
                    Some(done) => format!(
                        "{:.0} %, about {} left",
                        100.0 * done,
                        HumanDuration(elapsed.mul_f64((1.0 / done - 1.0).max(0.0)))
                    ),
                };
                if let Some(bar) = &bar {
                    bar.set_position((fraction.unwrap_or(0.0) * STEPS as f64) as u64);
                    bar.set_message(message);
                } else if elapsed >= next_line {
                    super::note(&format!("after {} s: {message}", elapsed.as_secs()));
                    next_line += next_line.min(LONGEST_PAUSE);
                }
            }
            bar.inspect(|bar| bar.finish_and_clear());
        });
        let _running = running;
        pool.install(|| work(scenario, progress))
    })
}
