//! The DFT of transform precoding, and its inverse in the receiver.

use std::sync::Arc;

use rustfft::{Fft, FftDirection, FftPlannerScalar};

use crate::numeric::Complex32;

/// A unitary DFT. It uses the scalar planner, which rounds alike on every CPU.
#[derive(Default)]
pub struct Dft {
    plan: Option<Arc<dyn Fft<f32>>>,
    scratch: Vec<Complex32>,
}

impl Dft {
    /// Transforms `values` in place and multiplies them by `gain`. The plan is kept while the
    /// length stays, so `direction` must not change from call to call.
    pub fn apply(&mut self, direction: FftDirection, values: &mut [Complex32], gain: f32) {
        let plan = match &mut self.plan {
            Some(plan) if plan.len() == values.len() => plan,
            other => other.insert(FftPlannerScalar::new().plan_fft(values.len(), direction)),
        };
        self.scratch
            .resize(plan.get_inplace_scratch_len(), Complex32::ZERO);
        plan.process_with_scratch(values, &mut self.scratch);
        let scale = gain / (values.len() as f32).sqrt();
        values.iter_mut().for_each(|value| *value *= scale);
    }
}
