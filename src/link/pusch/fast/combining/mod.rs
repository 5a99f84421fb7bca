//! Step 3: soft combining over repetitions and HARQ attempts. `../harq.rs` gives the whole picture.

pub mod bit_copies;
pub mod symbol_copies;
