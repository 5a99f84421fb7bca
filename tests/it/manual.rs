//! The manual's commands run, and its scenarios and output are the product's.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::common::commands::*;
use hopsim::internals::{KEYS, reference};
use tempfile::tempdir;

fn pages() -> Vec<(PathBuf, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let paths = root
        .join("docs")
        .read_dir()
        .unwrap()
        .map(|file| file.unwrap().path())
        .chain(["README.md", "CONTRIBUTING.md"].map(|name| root.join(name)));
    paths
        .filter(|path| path.extension().is_some_and(|ending| ending == "md"))
        .map(|path| (path.clone(), fs::read_to_string(path).unwrap()))
        .collect()
}

/// (language, text) of each fenced block.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("```")
        .skip(1)
        .step_by(2)
        .map(|block| block.split_once('\n').unwrap())
}

/// Each page's `hopsim` lines run in order in a new folder, but for those that need Slurm.
/// A `text` block that follows them is part of what they print. A `toml NAME.toml` block is a file there.
#[test]
fn the_commands_of_each_page_run_and_print_what_it_shows() {
    let folder = Path::new(env!("CARGO_BIN_EXE_hopsim")).parent().unwrap();
    let path = format!("{}:{}", folder.display(), std::env::var("PATH").unwrap());
    let needs_slurm = |line: &str| {
        (line.contains("hopsim submit") && !line.contains("--dry-run"))
            || line.contains("hopsim status")
    };
    let mut count = 0;
    for (_, page) in pages() {
        let dir = tempdir().unwrap();
        let mut printed = String::new();
        for (language, text) in blocks(&page) {
            if let Some(name) = language.strip_prefix("toml ") {
                fs::write(dir.path().join(name), text).unwrap();
            }
            if language == "text" && !printed.is_empty() {
                text.lines().for_each(|line| assert_has(&printed, line));
            }
            printed.clear();
            for line in text.lines().filter(|line| {
                language == "sh"
                    && (line.starts_with("hopsim ") || line.starts_with("for "))
                    && !needs_slurm(line)
            }) {
                printed += &output(
                    Command::new("bash")
                        .args(["-e", "-c", line])
                        .env("PATH", &path)
                        .current_dir(&dir),
                );
                count += 1;
            }
        }
    }
    assert!(count >= 20, "{count}");
}

#[test]
fn the_readme_shows_what_the_demo_prints() {
    let dir = quickstart();
    output(&mut hopsim(&dir, "init grant-free"));
    let printed = output(&mut hopsim(&dir, "run quickstart.toml"))
        + &output(&mut hopsim(&dir, "run grant-free.toml"));
    let (_, shown) = blocks(include_str!("../../README.md"))
        .find(|block| block.0 == "text")
        .unwrap();
    shown.lines().for_each(|line| assert_has(&printed, line));
}

#[test]
fn the_scenarios_are_legal_and_the_links_lead_somewhere() {
    for (path, page) in pages() {
        for (_, text) in blocks(&page).filter(|block| block.0 == "toml") {
            hopsim::Scenario::parse(text, &[])
                .unwrap_or_else(|error| panic!("{}: {error}", path.display()));
        }
        for link in page
            .split("](")
            .skip(1)
            .map(|rest| rest.split(')').next().unwrap())
            .filter(|link| !link.starts_with("http"))
        {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() {
                path.clone()
            } else {
                path.with_file_name(file)
            };
            let text = fs::read_to_string(&target)
                .unwrap_or_else(|_| panic!("{}: {link}", path.display()));
            let name = |heading: &str| {
                heading
                    .trim_start_matches(['#', ' '])
                    .to_lowercase()
                    .replace(' ', "-")
                    .replace(|c: char| !c.is_alphanumeric() && c != '-', "")
            };
            assert!(
                anchor.is_empty()
                    || text
                        .lines()
                        .any(|line| line.starts_with('#') && name(line) == anchor),
                "{}: {link}",
                path.display()
            );
        }
    }
}

/// The page with the first table under each heading of the reference generated afresh.
fn with_current_tables(page: &str) -> String {
    let mut page = page.to_owned();
    for table in reference() {
        let section = page
            .find(&format!("\n{}\n", table.heading))
            .unwrap_or_else(|| panic!("add the section {} with a table", table.heading));
        let start = section + page[section..].find("\n|").unwrap() + 1;
        let length: usize = page[start..]
            .split_inclusive('\n')
            .take_while(|line| line.starts_with('|'))
            .map(str::len)
            .sum();
        page.replace_range(start..start + length, &table.markdown);
    }
    page
}

/// `HOPSIM_UPDATE_DOCS=1` rewrites the page's tables from the declarations in `scenario/keys/`.
#[test]
fn the_scenario_reference_is_current() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/scenario.md");
    let page = fs::read_to_string(&path).unwrap();
    let current = with_current_tables(&page);
    if std::env::var_os("HOPSIM_UPDATE_DOCS").is_some() {
        fs::write(&path, &current).unwrap();
        return;
    }
    let first_difference = page.lines().zip(current.lines()).find(|(a, b)| a != b);
    assert!(
        page == current,
        "docs/scenario.md is out of date; run this test with HOPSIM_UPDATE_DOCS=1\n\
         {first_difference:#?}"
    );
}

#[test]
fn the_reference_lists_every_key_with_its_default() {
    let is_row = |line: &&str| line.starts_with("| `");
    let rows: usize = reference()
        .iter()
        .map(|table| table.markdown.lines().filter(is_row).count())
        .sum();
    assert_eq!(rows, KEYS.len(), "a key is listed after an unknown one");
    for key in KEYS.iter() {
        assert!(!key.description.is_empty(), "{}", key.name);
        if let Some(default) = key.default {
            assert!(key.default_value().is_some(), "{}: {default}", key.name);
            let shown = key.default_text().replace('"', "'");
            let expected = format!("`{default}`");
            assert!(shown.starts_with(&expected), "{}: {shown}", key.name);
        }
    }
}

#[test]
fn the_schema_has_every_key_with_its_words_and_every_command_has_an_example() {
    let dir = tempdir().unwrap();
    let schema: serde_json::Value =
        serde_json::from_str(&output(&mut hopsim(&dir, "schema"))).unwrap();
    for key in KEYS.iter() {
        let leaf = key
            .name
            .split('.')
            .fold(&schema, |table, name| &table["properties"][name]);
        assert!(leaf["description"].is_string(), "{}", key.name);
        assert!(
            !leaf["default"].is_string()
                || leaf["anyOf"][0]["enum"]
                    .as_array()
                    .is_some_and(|words| words.contains(&leaf["default"])),
            "{}",
            key.name
        );
    }
    assert_has(
        &schema["properties"]["variant"]["items"]["properties"]["pusch"]["properties"]["hopping"]
            .to_string(),
        "lte-type2",
    );
    let help = output(&mut hopsim(&dir, "--help"));
    let commands = help
        .split("Commands:\n")
        .nth(1)
        .unwrap()
        .lines()
        .take_while(|line| !line.is_empty())
        .filter(|line| !line.starts_with("   "));
    for command in commands
        .filter_map(|line| line.split_whitespace().next())
        .filter(|&command| command != "help")
    {
        assert_has(
            &output(&mut hopsim(&dir, &format!("{command} --help"))),
            "Example",
        );
    }
    assert_has(
        &output(&mut hopsim(&dir, "completions bash")),
        "--checkpoint-seconds",
    );
}
