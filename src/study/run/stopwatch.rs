//! The CPU time of one thread, which other work on the machine does not lengthen.

use std::time::{Duration, Instant};

use crate::numeric::cache::build_time;

/// The kernel brings its count up to date every few milliseconds, so a shorter time goes by the clock.
const SHORTEST_CPU_TIME: f64 = 0.02;

pub struct Stopwatch {
    began: Instant,
    cpu_seconds: Option<f64>,
    build_time: Duration,
}

impl Stopwatch {
    pub fn start() -> Self {
        Self {
            began: Instant::now(),
            cpu_seconds: thread_cpu_seconds(),
            build_time: build_time(),
        }
    }

    pub fn seconds(&self) -> f64 {
        let on_clock = self.began.elapsed().as_secs_f64();
        match thread_cpu_seconds().zip(self.cpu_seconds) {
            Some((now, before)) if on_clock > SHORTEST_CPU_TIME => on_clock.min(now - before),
            _ => on_clock,
        }
    }

    /// The same without the time for plans, which a run builds only once.
    pub fn recurring_seconds(&self) -> f64 {
        let share = (build_time() - self.build_time).div_duration_f64(self.began.elapsed());
        self.seconds() * (1.0 - share).max(0.0)
    }
}

/// `None` on a system other than Linux.
fn thread_cpu_seconds() -> Option<f64> {
    let text = std::fs::read_to_string("/proc/thread-self/schedstat").ok()?;
    let nanoseconds: f64 = text.split_whitespace().next()?.parse().ok()?;
    (nanoseconds > 0.0).then_some(nanoseconds * 1e-9)
}
