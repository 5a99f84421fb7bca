//! Plans that are worked out once and shared by all threads.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use crate::numeric::stream::{Key, KeyMap};

#[derive(Debug)]
pub struct Cache<T>(Mutex<KeyMap<Arc<OnceLock<Arc<T>>>>>);

impl<T> Default for Cache<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> Cache<T> {
    /// Different keys are built side by side; a second thread with the same key waits.
    pub fn get(&self, key: Key, build: impl FnOnce() -> T) -> Arc<T> {
        let cell = Arc::clone(
            self.0
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .entry(key)
                .or_default(),
        );
        Arc::clone(cell.get_or_init(|| Arc::new(build())))
    }
}
