//! The commands, as a user runs them.

use crate::common::commands::notes;
use std::fs;
use std::path::Path;

use crate::common::commands::{hopsim, output, quickstart, refusal};
use tempfile::tempdir;

#[test]
fn every_built_in_scenario_is_offered_and_runs_without_warnings() {
    let dir = tempdir().unwrap();
    let listing = output(&mut hopsim(&dir, "init"));
    for file in Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("scenarios")
        .read_dir()
        .unwrap()
    {
        let name = file
            .unwrap()
            .path()
            .file_stem()
            .unwrap()
            .to_str()
            .unwrap()
            .to_owned();
        assert!(listing.contains(&format!("{name} ")), "{name}");
        output(&mut hopsim(&dir, &format!("init {name}")));
        // One study shows on purpose how a receiver fails, and is warned of that.
        let warnings = notes(&mut hopsim(&dir, &format!("check {name}.toml")));
        assert_eq!(
            warnings.is_empty(),
            name != "bundling-frequency-error",
            "{name}: {warnings}"
        );
        assert!(output(&mut hopsim(&dir, &format!("pattern {name}.toml"))).contains("PRBs |"));
        assert!(
            output(&mut hopsim(
                &dir,
                &format!("pattern {name}.toml --format svg")
            ))
            .ends_with("</svg>\n")
        );
        let shorter = if fs::read_to_string(dir.path().join(format!("{name}.toml")))
            .unwrap()
            .contains("\ndrops =")
        {
            " --set run.drops=2"
        } else {
            ""
        };
        let summary = output(&mut hopsim(&dir, &format!("run {name}.toml{shorter}")));
        assert!(
            summary.contains('±') && !summary.contains("not found"),
            "{summary}"
        );
        assert!(
            output(&mut hopsim(&dir, &format!("show results/{name}.h5"))).starts_with(&summary)
        );
        output(&mut hopsim(&dir, &format!("report results/{name}.h5")));
        let page = fs::read_to_string(dir.path().join(format!("results/{name}.html"))).unwrap();
        assert!(
            page.matches("<svg").count() >= 2 && !page.contains("NaN,") && !page.contains("\"NaN"),
            "{name}"
        );
    }
}

#[test]
fn each_simd_level_and_thread_count_gives_the_numbers_of_the_scalar_path() {
    let dir = quickstart();
    let cases = [
        "--set sweep.receiver.antennas=[1,2] --set run.targets=[0.1]",
        "--set run.targets=[1e-5] --set run.trials=4000 --set pucch.ues=3 --set pucch.targets=0.1 --set srs.targets=0.3",
        "--set run.engine=bit-true --set run.trials=100 --set run.targets=[] --set run.snr_db=[1,4] --set pusch.mcs=17 --set sweep.pusch.prbs=[1,3,20]",
        "--set run.engine=bit-true --set run.trials=200 --set run.targets=[0.3] --set pusch.mcs=12 --set pusch.harq_transmissions=2",
        "--set ues.count=40 --set traffic.kind=poisson --set pusch.harq_transmissions=2 --set run.trials=40 --set run.targets=[0.3]",
        "--set network.sites=1 --set ues.count=3 --set run.targets=[] --set run.drops=5 --set receiver.combining=irc --set scheduler.frequency_selective=true",
    ];
    fs::write(
        dir.path().join("lte.toml"),
        "carrier.rat = 'lte'\nrun = { engine = 'bit-true', trials = 100, snr_db = [0, 3], targets = [] }",
    )
    .unwrap();
    for case in cases
        .map(|case| format!("quickstart.toml {case}"))
        .into_iter()
        .chain(["lte.toml --set pusch.mcs=7 --set sweep.pusch.prbs=[1,4,40]".to_owned()])
    {
        let run = |threads| {
            hopsim(
                &dir,
                &format!("run -o {threads}.h5 --format json --threads {threads} {case}"),
            )
        };
        let first = output(run(1).env("HOPSIM_SIMD", "scalar"));
        for (threads, level) in (2..).zip(["baseline", "sse4.2", "avx2", "best"]) {
            assert!(
                first == output(run(threads).env("HOPSIM_SIMD", level)),
                "{level}: {case}"
            );
        }
        assert_eq!(first, output(&mut hopsim(&dir, "show 1.h5 --format json")));
        (1..6)
            .for_each(|threads| fs::remove_file(dir.path().join(format!("{threads}.h5"))).unwrap());
    }
}

#[test]
fn the_result_file_has_its_documented_layout() {
    let dir = quickstart();
    let csv = output(&mut hopsim(
        &dir,
        "run quickstart.toml -o r.h5 --format csv --set sweep.channel.model=['EPA','ETU'] --set run.trials=20000",
    ));
    assert!(csv.starts_with(
        "variant,channel,group,metric,target,snr_db,percentile,value,low,high,channel.model\n"
    ));
    let printed = csv
        .lines()
        .find(|line| line.starts_with("inter-slot,pusch,,gain_db,0.01,") && line.ends_with("ETU"))
        .unwrap();
    let file = hdf5::File::open(dir.path().join("r.h5")).unwrap();
    let gains = file.dataset("results/gain_db").unwrap();
    assert!(gains.shape() == [2, 3, 2] && gains.attr("DIMENSION_LIST").is_ok());
    assert_eq!(
        gains.read_raw::<f64>().unwrap()[11],
        printed.split(',').nth(7).unwrap().parse::<f64>().unwrap()
    );
    // The first run does not hop, so it fills its four PRBs all the time.
    assert_eq!(
        file.dataset("prbs/occupancy")
            .unwrap()
            .read_raw::<f32>()
            .unwrap()[..5],
        [1.0, 1.0, 1.0, 1.0, 0.0]
    );
    let counts = file.dataset("tallies/counts").unwrap();
    assert_eq!(
        counts.read_raw::<u64>().unwrap()[2..]
            .iter()
            .step_by(counts.shape()[3])
            .take(64)
            .sum::<u64>(),
        20_000
    );
    assert_eq!(
        file.dataset("ues/blocks")
            .unwrap()
            .read_raw::<f32>()
            .unwrap()[0],
        20_000.0
    );
}

#[test]
fn nothing_is_lost_to_bad_input_or_another_scenario() {
    let dir = quickstart();
    let read = |name: &str| fs::read(dir.path().join(name)).unwrap();
    output(&mut hopsim(&dir, "run quickstart.toml -o r.h5"));
    let (result, scenario) = (read("r.h5"), read("quickstart.toml"));
    assert!(
        refusal(&mut hopsim(
            &dir,
            "run quickstart.toml -o r.h5 --set pusch.mcs=99"
        ))
        .contains("--set")
    );
    assert!(
        refusal(&mut hopsim(&dir, "run quickstart.toml -o quickstart.toml"))
            .contains("not a result file")
    );
    assert!(
        refusal(&mut hopsim(&dir, "run quickstart.toml -o r.h5/inside.h5"))
            .contains("cannot write")
    );
    assert!(refusal(&mut hopsim(&dir, "init quickstart")).contains("exists already"));
    assert!(refusal(&mut hopsim(&dir, "run r.h5")).contains("is a result file"));
    assert!(refusal(&mut hopsim(&dir, "show quickstart.toml")).contains("not an HDF5 file"));
    assert!(
        refusal(&mut hopsim(
            &dir,
            "pattern quickstart.toml --set carrier.tdd=DDDSU --slot 1"
        ))
        .contains("--slot 4")
    );
    assert!(read("r.h5") == result && read("quickstart.toml") == scenario);
    output(&mut hopsim(
        &dir,
        "run quickstart.toml -o r.h5 --set seed=2",
    ));
    assert!(read("r.prev.h5") == result && read("r.h5") != result);

    fs::write(dir.path().join("cut.h5"), &result[..result.len() / 2]).unwrap();
    assert!(refusal(&mut hopsim(&dir, "show cut.h5")).contains("cut off"));
}

#[test]
fn names_stay_text_and_files_open_however_they_were_saved() {
    let dir = tempdir().unwrap();
    let text = "name = '../up'\r\nrun.trials = 500\r\n[[variant]]\r\nname = '=1+1,\"<script>é'\r\n";
    fs::write(
        dir.path().join("s.toml"),
        Vec::from_iter(
            [0xfeff]
                .into_iter()
                .chain(text.encode_utf16())
                .flat_map(u16::to_le_bytes),
        ),
    )
    .unwrap();
    for command in ["run", "pattern"] {
        assert!(
            output(&mut hopsim(&dir, &format!("{command} s.toml --format csv")))
                .contains("\n\"'=1+1,\"\"<script>é\",pusch,")
        );
    }
    assert!(
        output(&mut hopsim(&dir, "pattern s.toml --format svg")).contains("&quot;&lt;script&gt;é")
    );
    assert!(dir.path().join("results/.._up.h5").exists());
}

#[test]
fn check_and_pattern_print_what_follows_from_the_scenario() {
    let dir = quickstart();
    let facts = output(&mut hopsim(&dir, "check quickstart.toml"));
    assert!(
        facts.contains("TBS 352 bits")
            && facts.contains("Doppler 9.7 Hz")
            && facts.contains("00 00100111110 (13 bits"),
        "{facts}"
    );
    let csv = output(&mut hopsim(
        &dir,
        "pattern quickstart.toml --format csv --variant inter-slot --slot 19",
    ));
    let header = "variant,channel,frame,slot,repetition,hop,start_symbol,symbols,start_prb,prbs,rv,tbs,dmrs_symbols,u,v,cyclic_shifts";
    assert_eq!(
        csv,
        format!(
            "{header}\ninter-slot,pusch,0,19,0,1,0,14,53,4,0,352,2 11,,,\ninter-slot,pusch,1,0,1,0,0,14,0,4,2,352,2 11,,,\n"
        )
    );
    assert!(
        output(&mut hopsim(&dir, "pattern quickstart.toml"))
            .contains("53-56 |.......#000#00|.......#111#11|")
    );
    assert!(
        output(&mut hopsim(
            &dir,
            "pattern quickstart.toml --set ues.count=3 --ues 3"
        ))
        .contains("8-11 |22#22222222#22|")
    );
    assert!(
        output(&mut hopsim(
            &dir,
            "validate quickstart.toml --set run.trials=300 --set run.targets=[0.3]"
        ))
        .contains("gain, bit-true")
    );
}
