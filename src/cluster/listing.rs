//! A submitted run's status as a table and as rows.

use std::path::Path;

use serde_json::json;

use super::status::{State, Status, Task};
use crate::report::rows::Record;
use crate::report::table::table;
use crate::results::progress_of;
use crate::study::merge::ranges;

const HEADER: [&str; 5] = ["shard", "state", "saved", "log", "reason"];

/// A task's row of the table, without its name.
fn columns(task: &Task) -> Vec<String> {
    let log = task
        .log
        .as_ref()
        .filter(|_| task.state != State::Done)
        .map_or(String::new(), |log| log.display().to_string());
    vec![
        task.state.name().to_owned(),
        format!("{:.0} %", (100.0 * task.done).floor()),
        log,
        task.reason.clone(),
    ]
}

/// The table of tasks. Adjacent shards with nothing to tell them apart share a row.
pub fn tasks(status: &Status) -> String {
    let row = |name: String, columns: &[String]| [vec![name], columns.to_vec()].concat();
    let mut rows = vec![HEADER.map(str::to_owned).to_vec()];
    let shards = Vec::from_iter(status.shards.iter().map(columns));
    let mut first = 0;
    for alike in shards.chunk_by(|a, b| a == b) {
        let end = first + alike.len() as u32;
        rows.push(row(ranges(&Vec::from_iter(first..end)), &alike[0]));
        first = end;
    }
    rows.push(row("merge".to_owned(), &columns(&status.merge)));
    table(&rows, HEADER.len())
}

/// [`tasks`], and a line on the result at `output`.
pub fn with_outcome(status: &Status, output: &Path) -> String {
    let outcome = if status.merge.state == State::Done {
        "The result is complete."
    } else if status.tasks().any(|task| task.state == State::Failed) {
        "The same `hopsim submit` sends what is unfinished."
    } else if progress_of(output).is_ok() {
        "The file that is there now is not yet this run's result."
    } else {
        "The result is not there yet."
    };
    format!(
        "{}\nShards: {}. {outcome}\n",
        tasks(status),
        status.counts()
    )
}

/// A row for each shard, and a last one for the merge, whose `shard` is null.
pub fn records(status: &Status) -> Vec<Record> {
    let record = |(index, task): (usize, &Task)| {
        let values = [
            json!((index < status.shards.len()).then_some(index)),
            json!(task.state.name()),
            json!(task.done),
            json!(task.log.as_ref().map(|log| log.to_string_lossy())),
            json!(task.reason),
        ];
        HEADER.map(str::to_owned).into_iter().zip(values).collect()
    };
    status.tasks().enumerate().map(record).collect()
}
