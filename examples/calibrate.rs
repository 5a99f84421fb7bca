//! Prints one of the fast engine's tables as Rust. `make calibrate` runs it for each in turn.

fn main() -> Result<(), hopsim::Error> {
    print!(
        "{}",
        hopsim::internals::calibrate(&std::env::args().nth(1).unwrap_or_default())?
    );
    Ok(())
}
