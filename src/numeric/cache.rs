//! Plans that are worked out once and shared by all threads.

use std::cell::Cell;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use super::stream::{Key, KeyMap};

/// A value that one thread builds while the map's lock is free for the others.
type Entry<T> = Arc<OnceLock<Arc<T>>>;

#[derive(Debug)]
pub struct Cache<T>(Mutex<KeyMap<Entry<T>>>);

impl<T> Default for Cache<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> Cache<T> {
    /// Different keys are built side by side; a second thread with the same key waits.
    pub fn get(&self, key: Key, build: impl FnOnce() -> T) -> Arc<T> {
        let entry = {
            let mut entries = self.0.lock().unwrap_or_else(PoisonError::into_inner);
            Arc::clone(entries.entry(key).or_default())
        };
        Arc::clone(entry.get_or_init(|| Arc::new(timed(build))))
    }
}

thread_local! {
    static BUILD_TIME: Cell<Duration> = const { Cell::new(Duration::ZERO) };
}

/// The time that this thread has spent on building plans. A timed sample of a run leaves it out.
pub fn build_time() -> Duration {
    BUILD_TIME.get()
}

fn timed<T>(build: impl FnOnce() -> T) -> T {
    let before = BUILD_TIME.get();
    let began = Instant::now();
    let value = build();
    // This replaces what the plans within it have added.
    BUILD_TIME.set(before + began.elapsed());
    value
}
