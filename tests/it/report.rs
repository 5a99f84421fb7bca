//! The report, as text and in a browser.

use std::fs;
use std::process::Command;

use crate::common::commands::*;
use tempfile::{TempDir, tempdir};

const NAME: &str = "=<script>document.title='x'</script>\"'&amp;";
const HOP: &str = "pusch.hopping = { mode = 'intra-slot', offset_prbs = 53 }";

/// Measures the page in frames of a desktop's and a phone's width, and writes what is wrong.
const PROBE: &str = r#"<!DOCTYPE html><body><pre id="out"></pre><script>
for (const width of [1280, 360]) {
  const frame = Object.assign(document.createElement("iframe"), { src: "r.html", width, height: 800 });
  frame.onload = async () => {
    const page = frame.contentDocument, faults = [], figures = [...page.querySelectorAll("svg")];
    if (page.documentElement.scrollWidth > page.documentElement.clientWidth) faults.push("scrolls sideways");
    if (page.scripts.length || frame.contentWindow.performance.getEntriesByType("resource").length) faults.push("runs or loads something");
    for (const figure of figures) {
      const box = figure.getBoundingClientRect();
      if (box.width < 250) faults.push("a figure is too small");
      for (const text of figure.querySelectorAll("text")) {
        const own = text.getBoundingClientRect();
        if (own.left < box.left - 1 || own.right > box.right + 1 || own.top < box.top - 1 || own.bottom > box.bottom + 1) faults.push("cut off: " + text.textContent);
      }
    }
    for (const link of page.querySelectorAll("a[download$=svg]")) {
      const saved = new TextDecoder().decode(Uint8Array.from(atob(link.href.split(",")[1]), (c) => c.charCodeAt(0)));
      if (new DOMParser().parseFromString(saved, "image/svg+xml").querySelector("parsererror, script")) faults.push("a saved figure is broken");
    }
    out.textContent += `${width}: ${figures.length} figures, ${faults.join("; ") || "sound"}\n`;
  };
  document.body.append(frame);
}
</script>"#;

fn report(text: &str) -> (TempDir, String) {
    let dir = tempdir().unwrap();
    fs::write(dir.path().join("s.toml"), text).unwrap();
    output(&mut hopsim(&dir, "run s.toml -o r.h5"));
    assert_eq!(
        output(&mut hopsim(&dir, "report r.h5 --figures figures")),
        "r.html\n"
    );
    let page = fs::read_to_string(dir.path().join("r.html")).unwrap();
    (dir, page)
}

fn figures(dir: &TempDir) -> Vec<String> {
    let name = |file: std::io::Result<fs::DirEntry>| {
        file.unwrap().file_name().to_str().unwrap().to_owned()
    };
    let mut names = Vec::from_iter(dir.path().join("figures").read_dir().unwrap().map(name));
    names.sort();
    let mut kinds = Vec::from_iter(names.iter().map(|name| name[3..name.len() - 4].to_owned()));
    kinds.dedup();
    kinds
}

fn hostile() -> String {
    let name = toml::Value::from(NAME);
    format!(
        "name = {name}\nrun.trials = 4000\n[[variant]]\nname = {name}\n{HOP}\n[[variant]]\nname = '{}'\n{HOP}",
        "long ".repeat(39)
    )
}

/// Each kind of report, with the figures that it should have.
fn kinds() -> [(String, &'static [&'static str]); 5] {
    [
        (hostile(), &["curve", "variants", "hops", "correlation"]),
        (
            format!(
                "{HOP}\nrun = {{ trials = 4000, targets = 0.1 }}\n[sweep]\n'channel.model' = ['EPA', 'ETU']\n'receiver.antennas' = [1, 2, 4]"
            ),
            &["curve", "sweep", "heat-map", "hops", "correlation"],
        ),
        (
            format!(
                "{HOP}\npusch.prbs = 1\nues.count = 30\nscheduler.kind = 'grant-free'\nrun = {{ snr_db = [0, 9], targets = [], trials = 200 }}"
            ),
            &[
                "curve",
                "variants",
                "hops",
                "correlation",
                "collisions",
                "distribution",
            ],
        ),
        (
            format!(
                "{HOP}\nnetwork.sites = 1\nues.count = 8\nrun = {{ drops = 4, drop_trials = 20 }}"
            ),
            &[
                "variants",
                "hops",
                "correlation",
                "collisions",
                "distribution",
                "map",
            ],
        ),
        (
            "pucch.hopping.mode = 'intra-slot'\nsrs.hopping.b_hop = 0\nrun.trials = 2000"
                .to_owned(),
            &["curve", "hops", "correlation"],
        ),
    ]
}

#[test]
fn each_kind_of_result_has_its_figures_and_fits_a_wide_and_a_narrow_window() {
    if std::env::var_os("HOPSIM_TEST_BROWSER").is_none() {
        say_skipped("the reports in a browser; `make test-browser` looks at them");
    }
    for (text, wanted) in kinds() {
        let (dir, page) = report(&text);
        assert_eq!(figures(&dir), wanted, "{text}");
        look_in_browser(&dir, &page);
    }
}

/// Checks `r.html` in a wide and a narrow window, if there is a browser.
fn look_in_browser(dir: &TempDir, page: &str) {
    let Some(browser) = std::env::var_os("HOPSIM_TEST_BROWSER") else {
        return;
    };
    fs::write(dir.path().join("probe.html"), PROBE).unwrap();
    // The sandbox cannot start under root, and the pages are our own.
    let flags = "--headless --no-sandbox --disable-gpu --no-first-run --disable-background-networking --disable-component-update \
                 --user-data-dir=profile --allow-file-access-from-files --dump-dom probe.html";
    let seen = output(
        Command::new(browser)
            .args(flags.split_whitespace())
            .arg("--host-resolver-rules=MAP * ~NOTFOUND")
            .current_dir(dir),
    );
    for width in [1280, 360] {
        assert_has(
            &seen,
            &format!("{width}: {} figures, sound", page.matches("<svg").count()),
        );
    }
}

/// Each built-in scenario, shortened by some keys, has the conclusion of `common/conclusions.txt`.
#[test]
fn each_built_in_scenario_comes_to_its_conclusion() {
    let table = fs::read_to_string("tests/it/common/conclusions.txt").unwrap();
    let lines = Vec::from_iter(table.lines().filter(|line| !line.starts_with('#')));
    assert_eq!(lines.len(), fs::read_dir("scenarios").unwrap().count());
    for line in lines {
        let columns = Vec::from_iter(line.split('|').map(str::trim));
        let dir = tempdir().unwrap();
        let name = columns[0];
        output(&mut hopsim(&dir, &format!("init {name}")));
        let keys = String::from_iter(
            columns[1]
                .split_whitespace()
                .map(|key| format!(" --set {key}")),
        );
        output(&mut hopsim(&dir, &format!("run {name}.toml -o r.h5{keys}")));
        output(&mut hopsim(&dir, &format!("report r.h5 {}", columns[2])));
        let page = fs::read_to_string(dir.path().join("r.html")).unwrap();
        let finding = page.split("<p class=\"finding\">").nth(1).unwrap();
        let mut rest = finding.split("</p>").next().unwrap();
        for words in columns[3].split('…').map(str::trim) {
            assert_has(rest, words);
            rest = rest.split_once(words).unwrap().1;
        }
        assert!(page.contains("<table>"), "{name}");
        look_in_browser(&dir, &page);
    }
}

#[test]
fn names_stay_text_and_equal_variants_are_said_to_tie() {
    let (dir, page) = report(&hostile());
    assert!(
        !page.contains("<script")
            && page.contains("=&lt;script&gt;document.title='x'&lt;/script&gt;&quot;'&amp;amp;")
    );
    assert_has(&page, "It cannot be told apart from");
    assert!(dir.path().join("figures").read_dir().unwrap().all(|file| {
        !fs::read_to_string(file.unwrap().path())
            .unwrap()
            .contains("<script")
    }));
    assert_has(
        &output(&mut hopsim(&dir, "budget r.h5 --format csv")),
        "\n\"'=<script>",
    );
}

#[test]
fn the_finding_has_the_summarys_gain_and_owns_up_to_a_loss() {
    let (dir, page) = report(HOP);
    let summary = output(&mut hopsim(&dir, "show r.h5"));
    let gain = summary
        .lines()
        .rfind(|line| line.starts_with("intra-slot"))
        .unwrap()
        .split('+')
        .nth(1)
        .unwrap();
    assert_has(
        &page,
        &format!("<strong>For the PUSCH at BLER 1 %, “intra-slot” gains {gain} dB over no hopping"),
    );
    assert_has(&summary, "1e-2 |");
    assert_has(
        &report(&format!("{HOP}\nchannel.model = 'flat'")).1,
        "“intra-slot” loses",
    );
}

#[test]
fn the_finding_is_about_hopping_and_about_a_target_that_was_met() {
    let variants = format!(
        "[[variant]]\nname = '4rx'\nreceiver.antennas = 4\n[[variant]]\nname = 'hop'\n{HOP}"
    );
    assert_has(
        &report(&format!("run.snr_db = [-6, -4, -2, 0, 2]\n{variants}")).1,
        "<strong>For the PUSCH at BLER 10 %, “hop”",
    );
}
