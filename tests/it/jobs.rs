//! The library as a program uses it: progress, stopping, going on, and results as data.

use std::fs;

use hopsim::{
    CapacityOptions, Error, ErrorKind, Job, Observer, OptimizeOptions, Progress, Request, Results,
    Scenario, SensitivityOptions, Table,
};
use tempfile::tempdir;

/// Stops a job after so many calls.
#[derive(Default)]
struct Impatient {
    calls_left: usize,
    notes: Vec<String>,
}

impl Observer for Impatient {
    fn progress(&mut self, progress: &Progress) -> Request {
        assert!((0.0..=1.0).contains(&progress.done));
        match self.calls_left.checked_sub(1) {
            Some(left) => self.calls_left = left,
            None => return Request::Stop,
        }
        Request::Continue
    }

    fn note(&mut self, text: &str) {
        self.notes.push(text.to_owned());
    }
}

/// Begins `work` again and again with ever more patience, until it ends. It must have gone on from
/// a checkpoint.
fn in_pieces<T>(mut work: impl FnMut(Job) -> Result<T, Error>) -> T {
    let mut observer = Impatient::default();
    for round in 0.. {
        observer.calls_left = (1 << round) - 1;
        match work(Job::new().threads(1 + round % 2).observer(&mut observer)) {
            Err(error) => assert_eq!(error.kind(), ErrorKind::Stopped, "{error}"),
            Ok(found) => {
                assert!(
                    observer
                        .notes
                        .iter()
                        .any(|note| note.starts_with("going on"))
                );
                return found;
            }
        }
    }
    unreachable!()
}

fn scenario(name: &str, settings: &[&str]) -> Scenario {
    Scenario::built_in(name).unwrap().set(settings).unwrap()
}

#[test]
fn a_run_that_is_stopped_again_and_again_equals_one_run() {
    let dir = tempdir().unwrap();
    let scenario = scenario("quickstart", &[]);
    let pieced = in_pieces(|job| job.output(dir.path().join("a.h5")).run(&scenario));
    assert_eq!(pieced.to_json(), scenario.run().unwrap().to_json());
}

#[track_caller]
fn assert_goes_on(search: impl Fn(&mut Job) -> Result<Table, Error>) {
    let dir = tempdir().unwrap();
    let pieced = in_pieces(|job| search(&mut job.checkpoint_folder(dir.path())));
    assert_eq!(pieced, search(&mut Job::new()).unwrap());
    assert_eq!(dir.path().read_dir().unwrap().count(), 0);
}

#[test]
fn each_search_goes_on_where_it_was_stopped() {
    let link = scenario(
        "quickstart",
        &[
            "run.targets=[0.1]",
            "run.precision_db=0.3",
            "carrier.prbs=60",
        ],
    );
    assert_goes_on(|job| job.optimize(&link, &OptimizeOptions::default()));
    let plain = Scenario::parse(
        "pusch.hopping = { mode = 'intra-slot', offset_prbs = 53 }",
        &["run.trials=1000"],
    );
    let plain = plain.unwrap();
    assert_goes_on(|job| job.sensitivity(&plain, &SensitivityOptions::default()));
    let mut options = CapacityOptions::default();
    options.choice.metric = Some("bler".to_owned());
    options.limit = Some(0.05);
    let cell = scenario("grant-free", &["run.trials=400"]);
    assert_goes_on(|job| job.capacity(&cell, &options));
}

#[test]
fn a_damaged_checkpoint_changes_no_figure_of_a_search() {
    let dir = tempdir().unwrap();
    let cell = scenario("grant-free", &["run.trials=400"]);
    let mut options = CapacityOptions::default();
    options.choice.metric = Some("bler".to_owned());
    options.limit = Some(0.05);
    let pieced = in_pieces(|job| {
        for file in dir.path().read_dir().unwrap() {
            let path = file.unwrap().path();
            let mut bytes = fs::read(&path).unwrap();
            let middle = bytes.len() / 2;
            if middle > 100 {
                bytes[middle] ^= 1;
            }
            fs::write(path, bytes).unwrap();
        }
        job.checkpoint_folder(dir.path()).capacity(&cell, &options)
    });
    assert_eq!(pieced, Job::new().capacity(&cell, &options).unwrap());
}

#[test]
fn rows_are_serialised_as_the_commands_print_them() {
    let scenario = scenario("offset-sweep", &["run.trials=500"]);
    let results = scenario.run().unwrap();
    let printed: serde_json::Value = serde_json::from_str(&results.to_json()).unwrap();
    assert_eq!(
        serde_json::to_value(Vec::from_iter(results.rows())).unwrap(),
        printed
    );
}

#[test]
fn a_result_that_was_read_is_saved_whole() {
    let dir = tempdir().unwrap();
    let results = scenario("grant-free", &["run.trials=200"]).run().unwrap();
    let bytes = results.to_bytes().unwrap();
    let read = Results::from_bytes(bytes.clone()).unwrap();
    assert_eq!(read.to_json(), results.to_json());
    read.save(dir.path().join("a.h5")).unwrap();
    assert_eq!(fs::read(dir.path().join("a.h5")).unwrap(), bytes);
    for broken in [&bytes[..bytes.len() / 2], &[], b"words"] {
        let error = Results::from_bytes(broken.to_vec()).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::BadInput);
    }
}

#[test]
fn a_later_change_equals_an_override_from_the_start() {
    for built_in in hopsim::built_in() {
        let settings = ["seed=7", "carrier.frequency_ghz=2.6"];
        let at_once = Scenario::parse_as(built_in.file_name(), built_in.text, &settings);
        let in_turn = Scenario::built_in(built_in.name)
            .and_then(|own| own.set(&settings[..1])?.set(&settings[1..]));
        let text = |scenario: Scenario| scenario.to_toml().to_owned();
        assert_eq!(in_turn.map(text), at_once.map(text));
    }
}
