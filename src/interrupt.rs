//! Ending the work of a thread pool early.
//!
//! The long loops call [`check`], which unwinds once the pool's flag is raised. No caller sees half
//! a result, and the simulation needs no error path of its own.

use std::cell::OnceCell;
use std::panic::resume_unwind;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

thread_local! {
    static FLAG: OnceCell<Interrupt> = const { OnceCell::new() };
}

/// A flag that some threads obey.
#[derive(Clone, Debug, Default)]
pub struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    /// Makes the calling thread obey this flag for the rest of its life.
    pub fn bind_thread(&self) {
        FLAG.with(|flag| {
            flag.get_or_init(|| self.clone());
        });
    }

    pub fn raise(&self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// Unwinds, without a panic message, if this thread's work is no longer wanted.
#[inline]
pub fn check() {
    let is_raised = |interrupt: &Interrupt| interrupt.0.load(Ordering::Relaxed);
    if FLAG.with(|flag| flag.get().is_some_and(is_raised)) {
        resume_unwind(Box::new("interrupted"));
    }
}
