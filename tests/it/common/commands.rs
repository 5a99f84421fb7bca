//! Running the binary in a folder of its own.

use std::io::Write;
use std::process::Command;
use std::time::{Duration, Instant};

use assert_cmd::assert::OutputAssertExt;
use tempfile::{TempDir, tempdir};

/// Arguments are separated by spaces.
pub fn hopsim(dir: &TempDir, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_hopsim"));
    command.current_dir(dir).args(arguments.split_whitespace());
    command
}

#[track_caller]
pub fn output(command: &mut Command) -> String {
    String::from_utf8(command.assert().success().get_output().stdout.clone()).unwrap()
}

/// What a command that succeeds says on standard error.
#[track_caller]
pub fn notes(command: &mut Command) -> String {
    String::from_utf8(command.assert().success().get_output().stderr.clone()).unwrap()
}

#[track_caller]
pub fn refusal(command: &mut Command) -> String {
    String::from_utf8(
        command
            .assert()
            .code(2)
            .stdout("")
            .get_output()
            .stderr
            .clone(),
    )
    .unwrap()
}

#[track_caller]
pub fn failure(command: &mut Command) -> String {
    String::from_utf8(command.assert().code(1).get_output().stderr.clone()).unwrap()
}

#[track_caller]
pub fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "no {part:?} in:\n{text}");
}

pub fn quickstart() -> TempDir {
    let dir = tempdir().unwrap();
    output(&mut hopsim(&dir, "init quickstart"));
    dir
}

/// The deadline only keeps a broken build from hanging.
#[track_caller]
pub fn wait_until(mut holds: impl FnMut() -> bool) {
    let began = Instant::now();
    while !holds() {
        assert!(
            began.elapsed() < Duration::from_secs(120),
            "it never happened"
        );
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// Writes past the harness, which hides what a passing test prints.
pub fn say_skipped(why: &str) {
    std::io::stderr()
        .write_all(format!("SKIPPED: {why}\n").as_bytes())
        .unwrap();
}
