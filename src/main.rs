//! The `hopsim` command.

fn main() -> std::process::ExitCode {
    hopsim::internals::main()
}
