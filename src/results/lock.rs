//! Keeping two runs off one output, on file systems without locks.
//!
//! A run creates a file that names it, and keeps changing it. A claim is taken over at once if its
//! process is known to be gone, and else when it has stood still for a while. No clocks are compared.

use std::fs::{self, File};
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::{Duration, Instant, SystemTime};

const BEAT: Duration = Duration::from_secs(2);
const SILENCE: Duration = Duration::from_secs(10);

#[derive(Debug)]
pub struct OutputLock {
    path: PathBuf,
    /// The first line of the file: process, its start, where its number is valid, and host.
    owner: String,
    /// Dropping it ends the beat.
    _beating: Sender<()>,
}

/// The kernel and the process namespace, where the system tells.
fn namespace() -> Option<String> {
    let (boot, processes) = (
        fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()?,
        fs::read_link("/proc/self/ns/pid").ok()?,
    );
    Some(format!("{}/{}", boot.trim(), processes.display()))
}

/// When a process started; `None` if it is gone.
fn start_of(pid: &str) -> Option<String> {
    let status = fs::read_to_string(format!("/proc/{}/stat", pid.parse::<u32>().ok()?)).ok()?;
    let fields = Vec::from_iter(status.rsplit_once(')')?.1.split_whitespace());
    fields
        .get(19)
        .filter(|_| fields[0] != "Z")
        .map(|&start| start.to_owned())
}

/// Whether the owner of a claim that reads `text` is still at work.
fn is_alive(path: &Path, text: &str) -> bool {
    if let [pid, start, space, ..] = Vec::from_iter(text.split_whitespace())[..]
        && namespace().as_deref() == Some(space)
    {
        return start_of(pid).as_deref() == Some(start);
    }
    // A process that was killed before it could name itself leaves the file empty.
    let (began, patience) = (Instant::now(), if text.is_empty() { BEAT } else { SILENCE });
    while began.elapsed() < patience {
        std::thread::sleep(BEAT / 10);
        match fs::read_to_string(path) {
            Ok(now) if now == text => {}
            other => return other.is_ok(),
        }
    }
    false
}

impl OutputLock {
    pub fn take(path: PathBuf) -> io::Result<Self> {
        let mut file = loop {
            match File::create_new(&path) {
                Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => {}
                other => break other?,
            }
            let text = match fs::read(&path) {
                Err(cause) if cause.kind() == io::ErrorKind::NotFound && !path.is_symlink() => {
                    continue;
                }
                other => String::from_utf8_lossy(&other?).into_owned(),
            };
            if is_alive(&path, &text) {
                let words = Vec::from_iter(text.lines().next().unwrap_or_default().splitn(4, ' '));
                let who = if let [pid, _, _, host] = words[..] {
                    format!(" (process {pid} on {host})")
                } else {
                    String::new()
                };
                return Err(io::Error::new(
                    io::ErrorKind::ResourceBusy,
                    format!("another run is writing it{who}"),
                ));
            }
            if fs::read(&path).is_ok_and(|now| now == text.as_bytes()) {
                fs::remove_file(&path)
                    .or_else(|cause| if path.exists() { Err(cause) } else { Ok(()) })?;
            } else if text.contains(char::REPLACEMENT_CHARACTER) {
                fs::remove_file(&path)?;
            }
        };
        let (pid, now) = (
            std::process::id().to_string(),
            SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default(),
        );
        let (start, host) = (
            start_of(&pid).unwrap_or(now.as_nanos().to_string()),
            gethostname::gethostname(),
        );
        let owner = format!(
            "{pid} {start} {} {}\n",
            namespace().unwrap_or("-".to_owned()),
            host.display()
        );
        let (beating, ended) = channel();
        let claim = Self {
            path,
            owner: owner.clone(),
            _beating: beating,
        };
        file.write_all(owner.as_bytes())
            .inspect_err(|_| drop(fs::remove_file(&claim.path)))?;
        std::thread::spawn(move || {
            for beat in
                (0_u64..).take_while(|_| ended.recv_timeout(BEAT) == Err(RecvTimeoutError::Timeout))
            {
                // A beat that fails only lets the claim lapse, which `is_held` notices.
                let _ = file
                    .rewind()
                    .and_then(|()| file.write_all(format!("{owner}{beat}\n").as_bytes()))
                    .and_then(|()| file.sync_data());
            }
        });
        Ok(claim)
    }

    /// False if another run took it over while this one was suspended.
    pub fn is_held(&self) -> bool {
        fs::read_to_string(&self.path).is_ok_and(|text| text.starts_with(&self.owner))
    }
}

impl Drop for OutputLock {
    fn drop(&mut self) {
        if self.is_held() {
            // If it stays, the next run finds its process gone.
            let _ = fs::remove_file(&self.path);
        }
    }
}
