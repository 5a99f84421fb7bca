//! Keeping two runs off one output, on file systems without locks.
//!
//! A run creates a lock file that names it, and rewrites it with every heartbeat. A lock is taken
//! over at once if its process is known to be gone, and else when its heartbeat has stopped for a
//! while. No clocks are compared, as those of two hosts may differ.

use std::fs::{self, File};
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::{Duration, Instant, SystemTime};

const HEARTBEAT: Duration = Duration::from_secs(2);
/// A lock lapses after this long, which allows for a few late heartbeats on a shared file system.
const SILENCE: Duration = Duration::from_secs(10);

#[derive(Debug)]
pub struct OutputLock {
    path: PathBuf,
    /// The first line of the file: process, its start, where its number is valid, and host.
    owner: String,
    /// Dropping it ends the heartbeat.
    _beating: Sender<()>,
}

/// The kernel and the process namespace, where the system tells.
fn namespace() -> Option<String> {
    let boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()?;
    let processes = fs::read_link("/proc/self/ns/pid").ok()?;
    Some(format!("{}/{}", boot.trim(), processes.display()))
}

/// When a process started; `None` if it is gone.
fn start_of(pid: &str) -> Option<String> {
    let status = fs::read_to_string(format!("/proc/{}/stat", pid.parse::<u32>().ok()?)).ok()?;
    let fields = Vec::from_iter(status.rsplit_once(')')?.1.split_whitespace());
    // After the command's name, field 0 is the state (Z for a zombie) and field 19 the start time.
    fields
        .get(19)
        .filter(|_| fields[0] != "Z")
        .map(|&start| start.to_owned())
}

/// Whether the owner of a lock that reads `text` is still at work.
fn is_alive(path: &Path, text: &str) -> bool {
    if let [pid, start, space, ..] = Vec::from_iter(text.split_whitespace())[..]
        && namespace().as_deref() == Some(space)
    {
        return start_of(pid).as_deref() == Some(start);
    }
    // A process that was killed before it could name itself leaves the file empty.
    let patience = if text.is_empty() { HEARTBEAT } else { SILENCE };
    let began = Instant::now();
    while began.elapsed() < patience {
        std::thread::sleep(HEARTBEAT / 10);
        match fs::read_to_string(path) {
            Ok(now) if now == text => {}
            other => return other.is_ok(),
        }
    }
    false
}

/// Creates the lock file, after removing one whose owner is gone.
fn create(path: &Path) -> io::Result<File> {
    loop {
        match File::create_new(path) {
            Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => {}
            other => return other,
        }
        let text = match fs::read(path) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound && !path.is_symlink() => {
                continue;
            }
            other => String::from_utf8_lossy(&other?).into_owned(),
        };
        if is_alive(path, &text) {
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
        if fs::read(path).is_ok_and(|now| now == text.as_bytes()) {
            fs::remove_file(path)
                .or_else(|cause| if path.exists() { Err(cause) } else { Ok(()) })?;
        } else if text.contains(char::REPLACEMENT_CHARACTER) {
            fs::remove_file(path)?;
        }
    }
}

/// The first line of this process's lock file.
fn owner_line() -> String {
    let pid = std::process::id().to_string();
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    let start = start_of(&pid).unwrap_or(now.as_nanos().to_string());
    let host = gethostname::gethostname();
    format!(
        "{pid} {start} {} {}\n",
        namespace().unwrap_or("-".to_owned()),
        host.display()
    )
}

impl OutputLock {
    pub fn take(path: PathBuf) -> io::Result<Self> {
        let mut file = create(&path)?;
        let owner = owner_line();
        let (beating, ended) = channel();
        let lock = Self {
            path,
            owner: owner.clone(),
            _beating: beating,
        };
        file.write_all(owner.as_bytes())
            .inspect_err(|_| drop(fs::remove_file(&lock.path)))?;
        std::thread::spawn(move || {
            for beat in (0_u64..)
                .take_while(|_| ended.recv_timeout(HEARTBEAT) == Err(RecvTimeoutError::Timeout))
            {
                // A beat that fails only lets the lock lapse, which `is_held` notices.
                let _ = file
                    .rewind()
                    .and_then(|()| file.write_all(format!("{owner}{beat}\n").as_bytes()))
                    .and_then(|()| file.sync_data());
            }
        });
        Ok(lock)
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
