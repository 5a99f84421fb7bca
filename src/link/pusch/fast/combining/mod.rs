//! Soft combining over repetitions and HARQ attempts. It is step 3 of `../mod.rs`, and steps 1 and
//! 2 of `../harq.rs`, which gives the whole picture.

pub mod bit_copies;
pub mod symbol_copies;
