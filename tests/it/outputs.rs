//! What happens to the files that commands write: folders, links, modes, hang-ups and edits.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::{Child, Command, Stdio};

use crate::common::commands::*;
use tempfile::TempDir;

const SHORT: &str = "quickstart.toml --set run.snr_db=[0] --set run.trials=4096";
const ENDLESS: &str = "quickstart.toml --set run.snr_db=[0] --set run.trials=1e11";

fn signal(child: &Child, name: &str) {
    output(Command::new("kill").args([name, &child.id().to_string()]));
}

/// Cuts off the checksum, as any program that edits the file does.
fn edit(dir: &TempDir, name: &str) {
    let bytes = fs::read(dir.path().join(name)).unwrap();
    fs::write(dir.path().join(name), &bytes[..bytes.len() - 12]).unwrap();
}

#[test]
fn a_new_folder_as_output_is_refused_before_the_work() {
    let dir = quickstart();
    output(&mut hopsim(&dir, &format!("run {SHORT} -o a.h5")));
    for command in [
        &format!("run {ENDLESS}"),
        &format!("submit {ENDLESS} --shards 2 --dry-run"),
        "merge missing.h5",
        "channel quickstart.toml",
        "report a.h5 --sensitivity",
    ] {
        for folder in ["new/", "new/."] {
            let said = refusal(&mut hopsim(&dir, &format!("{command} -o {folder}")));
            assert_has(&said, "it is a folder");
        }
    }
    assert!(!dir.path().join("new").exists());
}

#[test]
fn an_output_stays_a_link_and_keeps_its_mode() {
    let dir = quickstart();
    output(&mut hopsim(&dir, &format!("run {SHORT} -o a.h5")));
    fs::create_dir(dir.path().join("store")).unwrap();
    for (name, first, second) in [
        ("r.h5", &*format!("run {SHORT}"), "--set run.trials=8192"),
        ("c.h5", "channel quickstart.toml --draws 20", "--step 6"),
        ("p.html", "report a.h5", "--set budget.wall=none"),
    ] {
        let target = dir.path().join("store").join(name);
        symlink(format!("store/{name}"), dir.path().join(name)).unwrap();
        output(&mut hopsim(&dir, &format!("{first} -o {name}")));
        fs::set_permissions(&target, fs::Permissions::from_mode(0o640)).unwrap();
        let before = fs::metadata(&target).unwrap().modified().unwrap();
        output(&mut hopsim(&dir, &format!("{first} {second} -o {name}")));
        let after = fs::metadata(&target).unwrap();
        assert!(dir.path().join(name).is_symlink() && after.modified().unwrap() > before);
        assert_eq!(after.permissions().mode() & 0o777, 0o640, "{name}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_hang_up_leaves_a_checkpoint_unless_it_is_ignored() {
    let dir = quickstart();
    let start = |disposition: &str, name: &str| {
        let run = hopsim(&dir, &format!("run {ENDLESS} --threads 1 -o {name}"));
        let mut command = Command::new("env");
        command
            .arg(disposition)
            .arg(run.get_program())
            .args(run.get_args());
        let child = command
            .current_dir(&dir)
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        wait_until(|| dir.path().join(format!(".{name}.claim")).exists());
        signal(&child, "-HUP");
        child
    };
    assert_eq!(
        start("--default-signal=HUP", "a.h5").wait().unwrap().code(),
        Some(1)
    );
    assert!(dir.path().join("a.h5").exists());

    let mut under_nohup = start("--ignore-signal=HUP", "b.h5");
    for _ in 0..2 {
        signal(&under_nohup, "-USR1");
        wait_until(|| fs::remove_file(dir.path().join("b.h5")).is_ok());
    }
    assert_eq!(under_nohup.try_wait().unwrap(), None);
    under_nohup.kill().unwrap();
    under_nohup.wait().unwrap();
}

#[test]
fn init_without_room_leaves_no_file() {
    let dir = tempfile::tempdir().unwrap();
    let script = format!(
        "ulimit -f 0; exec '{}' init quickstart",
        env!("CARGO_BIN_EXE_hopsim")
    );
    let said = failure(Command::new("bash").args(["-c", &script]).current_dir(&dir));
    assert_has(&said, "cannot write quickstart.toml");
    assert_eq!(dir.path().read_dir().unwrap().count(), 0);
}

#[test]
fn an_empty_scenario_is_named_even_with_overrides() {
    let dir = tempfile::tempdir().unwrap();
    fs::write(dir.path().join("empty.toml"), "").unwrap();
    let said = notes(&mut hopsim(&dir, "pattern empty.toml --set pusch.mcs=3"));
    assert_has(&said, "empty.toml sets nothing");
}

#[test]
fn what_is_built_on_an_edited_file_says_so_for_good() {
    let dir = quickstart();
    let warning = "another program has changed";
    for index in 0..2 {
        output(&mut hopsim(
            &dir,
            &format!("run {SHORT} --shard {index}/2 -o {index}.h5"),
        ));
    }
    assert!(!notes(&mut hopsim(&dir, "merge 0.h5 1.h5 -o sound.h5")).contains(warning));
    edit(&dir, "1.h5");
    assert_has(
        &notes(&mut hopsim(&dir, "merge 0.h5 1.h5 -o merged.h5")),
        warning,
    );
    edit(&dir, "sound.h5");
    for name in ["merged.h5", "sound.h5"] {
        let longer = format!("run {SHORT} --set run.trials=8192 -o {name}");
        assert_has(&notes(&mut hopsim(&dir, &longer)), warning);
        assert_has(&notes(&mut hopsim(&dir, &format!("show {name}"))), warning);
    }
}

#[test]
fn a_merge_names_every_faulty_shard() {
    let dir = quickstart();
    for (index, more) in [(0, ""), (1, ""), (2, "--set pusch.mcs=2"), (3, "")] {
        output(&mut hopsim(
            &dir,
            &format!("run {SHORT} {more} --shard {index}/6 -o {index}.h5"),
        ));
    }
    fs::write(dir.path().join("1.h5"), "cut off").unwrap();
    let said = refusal(&mut hopsim(
        &dir,
        "merge 0.h5 1.h5 2.h5 3.h5 3.h5 -o all.h5",
    ));
    for fault in [
        "1.h5 is not",
        "2.h5 and 0.h5 belong",
        "3/6 is there twice",
        "4 to 5",
    ] {
        assert_has(&said, fault);
    }
}

#[test]
fn a_result_defines_its_snr_and_each_metric() {
    let dir = quickstart();
    output(&mut hopsim(
        &dir,
        "run quickstart.toml --set run.trials=2000 --set ues.count=2",
    ));
    let file = hdf5::File::open(dir.path().join("results/quickstart.h5")).unwrap();
    let text = |place: &hdf5::Location, name: &str| {
        let attribute = place.attr(name).unwrap();
        attribute
            .read_scalar::<hdf5::types::VarLenUnicode>()
            .unwrap()
            .to_string()
    };
    assert_has(&text(&file, "snr_definition"), "per receive antenna");
    for metric in file.group("reported").unwrap().member_names().unwrap() {
        let dataset = file.dataset(&format!("results/{metric}")).unwrap();
        assert!(text(&dataset, "definition").ends_with('.'), "{metric}");
    }
}
