//! Reads `channel.file`: a channel that was measured or ray-traced.

use std::sync::{Arc, LazyLock, Mutex, PoisonError, Weak};

use super::file_layout::Description;
use super::{panel, radio};
use crate::channel::Channel;
use crate::channel::panel::MAX_PORTS;
use crate::channel::recorded::{Normalisation, Recording, Refusal, Request, convert};
use crate::error::{Error, Result, Warning, WarningKind, counted, excerpt};
use crate::input::arrays::Location;
use crate::numeric::stream::{Key, KeyMap};
use crate::scenario::config::{Carrier, Config};
use crate::scenario::files::CHANNEL_FILE as PATH;
use crate::scenario::reader::Reader;

const ANTENNAS: &str = "receiver.antennas";
/// With more ports than this, a real receiver would estimate in beams.
const MOST_PORTS_WITHOUT_WARNING: usize = 8;
/// A rate needs about this many snapshots that fail at it.
const FEWEST_FAILING_SNAPSHOTS: f64 = 10.0;
/// UEs that meet draw their snapshots from one group, which should have this many for each.
const SNAPSHOTS_PER_UE: usize = 2;
const MOST_UES_THAT_MEET: usize = 8;

/// What the scenario asks of the file, apart from its layout.
#[derive(Debug)]
struct Wishes {
    ports: Option<usize>,
    sending_antennas: usize,
    band_hz: f64,
    centre_hz: f64,
    normalisation: Option<Normalisation>,
    noise_floor_db: Option<f64>,
}

pub fn read(r: &mut Reader, carrier: &Carrier) -> Result<Channel> {
    let name = r.text(PATH)?;
    r.require(
        !r.has_table(panel::ARRAY),
        PATH,
        "has its own antennas, so it cannot meet the panel of receiver.array",
        "leave the panel out; receiver.antennas picks the first of the file's ports",
    )?;
    let description = Description::read(r)?;
    let choices = [("mean", Normalisation::Mean), ("draw", Normalisation::Draw)];
    let wishes = Wishes {
        ports: r.given(ANTENNAS, |r, key| r.int(key, 1..=MAX_PORTS))?,
        sending_antennas: radio::tx_antennas(r)?,
        band_hz: carrier.subcarriers() as f64 * carrier.frame.scs_hz(),
        centre_hz: carrier.frequency_ghz * 1e9,
        normalisation: r.given("channel.file.normalise", |r, key| r.word(key, &choices))?,
        noise_floor_db: super::channel::noise_floor_db(r)?,
    };
    let not_read = || {
        r.refuse(
            PATH,
            "was not read",
            "name it in the scenario, or with --set",
        )
    };
    let record = r.files.records.get(&name).ok_or_else(not_read)?;
    let key = Key::of(format!("{} {description:?} {wishes:?}", record.sha256));
    let recording = match r.files.location(&name) {
        Some(location) => remembered(key, || load(r, location, key, &description, &wishes))?,
        None => {
            let mut summary = *record
                .readings
                .get(&description.name())
                .ok_or_else(not_read)?;
            summary.ports = wishes.ports.unwrap_or(summary.ports).clamp(1, MAX_PORTS);
            summary.snapshots = summary.snapshots.max(1);
            Arc::new(Recording::absent(key, summary))
        }
    };
    let summary = recording.summary;
    r.readings.push((name.clone(), description.name(), summary));
    r.default_int(ANTENNAS, summary.ports)
        .int(ANTENNAS, 1..=MAX_PORTS)?;
    describe(r, &excerpt(&name), &recording);
    Ok(Channel {
        profile: recording.profile.clone(),
        doppler_hz: summary.doppler_hz,
        antennas: summary.ports,
        correlation: 0.0,
        spatial: None,
        recording: Some(recording),
    })
}

/// The cases of a scenario mostly share their recording, so each is converted once.
fn remembered(key: Key, load: impl FnOnce() -> Result<Recording>) -> Result<Arc<Recording>> {
    static IN_USE: LazyLock<Mutex<KeyMap<Weak<Recording>>>> = LazyLock::new(Mutex::default);
    let in_use = || IN_USE.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(known) = in_use().get(&key).and_then(Weak::upgrade) {
        return Ok(known);
    }
    let recording = Arc::new(load()?);
    in_use().insert(key, Arc::downgrade(&recording));
    Ok(recording)
}

fn load(
    r: &Reader,
    location: &Location,
    key: Key,
    description: &Description,
    wishes: &Wishes,
) -> Result<Recording> {
    let name = r
        .value(PATH)
        .and_then(|name| name.as_str().map(excerpt))
        .unwrap_or_default();
    let opened = description.open(r, location, &name)?;
    let snapshots = opened.snapshots;
    let [in_file, tx_antennas] = [snapshots.ports(), snapshots.tx_antennas()];
    let ports = wishes.ports.unwrap_or(in_file);
    r.require(
        ports <= in_file.min(MAX_PORTS),
        r.culprit(&[ANTENNAS, PATH]),
        format!(
            "does not fit: {name} has {}, and at most {MAX_PORTS} are simulated",
            counted(in_file, "port")
        ),
        "receiver.antennas takes the first so many; or check the order of channel.file.axes",
    )?;
    r.require(
        wishes.sending_antennas <= tx_antennas,
        "transmitter.antennas",
        format!("is more than the {tx_antennas} of {name}"),
        "the axis \"tx\" of channel.file.axes counts the UE's antennas",
    )?;
    let request = Request {
        domain: opened.domain,
        time_step_seconds: opened.time_step_seconds,
        band_hz: wishes.band_hz,
        centre_hz: wishes.centre_hz,
        ports,
        sending_antennas: wishes.sending_antennas,
        normalisation: wishes.normalisation,
        noise_floor_db: wishes.noise_floor_db,
    };
    let mut recording =
        convert(key, snapshots, &request).map_err(|refusal| refused(r, refusal, wishes))?;
    recording.facts.insert(0, opened.fact);
    recording.doubts.extend(opened.doubt);
    if ports < in_file {
        recording
            .facts
            .push(format!("the first {ports} of its {in_file} ports are used"));
    }
    Ok(recording)
}

fn refused(r: &Reader, refusal: Refusal, wishes: &Wishes) -> Error {
    match refusal {
        Refusal::Empty => r.refuse(
            PATH,
            "holds no channel: its values are zero or not numbers, or it has fewer than two bins",
            "check channel.file.dataset and the order of channel.file.axes",
        ),
        Refusal::NotInSeconds => r.refuse(
            PATH,
            "has paths that are over a millisecond apart",
            "give the delays in seconds, and mark an unused path with -1 or NaN",
        ),
        Refusal::TooNarrow { width_hz } => {
            let scs_khz = r
                .aside(|r| r.float("carrier.scs_khz", 0.0..=1e3))
                .unwrap_or(15.0);
            let prbs = (width_hz / (12e3 * scs_khz) + 1e-6).floor();
            let fitting = if prbs >= 1.0 {
                format!("set carrier.prbs = {prbs}, or ")
            } else {
                String::new()
            };
            r.refuse(
                PATH,
                format!(
                    "covers {:.2} MHz without a gap, and the hops may span the carrier's {:.2} MHz",
                    width_hz / 1e6,
                    wishes.band_hz / 1e6
                ),
                format!("{fitting}check the file's spacing and channel.file.bins"),
            )
        }
    }
}

fn describe(r: &mut Reader, name: &str, recording: &Recording) {
    let summary = recording.summary;
    r.fact(
        "channel",
        format!(
            "{name}: {} at {}, RMS delay spread {:.0} ns",
            counted(summary.snapshots, "snapshot"),
            counted(summary.ports, "port"),
            summary.delay_spread_ns
        ),
    );
    for fact in &recording.facts {
        r.fact("file", fact.clone());
    }
    let many_ports = (summary.ports > MOST_PORTS_WITHOUT_WARNING).then(|| {
        format!(
            "has {} ports, which are estimated one by one; a receiver that estimates in beams needs \
             less SNR, and loses less by hopping",
            summary.ports
        )
    });
    for doubt in recording.doubts.iter().chain(&many_ports) {
        r.warnings.push(Warning::new(
            WarningKind::DoubtfulSetting,
            format!("{name} {doubt}"),
        ));
    }
}

/// States how a recording moves. It takes no speed from the scenario.
pub fn note_motion(r: &mut Reader, recording: &Recording) -> Result<()> {
    let doppler_hz = recording.summary.doppler_hz;
    let motion = if doppler_hz == 0.0 {
        "each snapshot holds still".to_owned()
    } else {
        format!("the snapshots change as at a maximum Doppler shift of {doppler_hz:.1} Hz")
    };
    for key in ["channel.speed_kmh", "channel.doppler_hz"] {
        if r.given(key, |r, key| r.float(key, 0.0..=100_000.0))?
            .is_some_and(|given| given > 0.0)
        {
            let text = format!("has no effect, as a file gives the channel: {motion}");
            r.warn_as(WarningKind::UnusedKey, key, text);
        }
    }
    r.fact(super::channel::DOPPLER_HEADING, motion);
    if recording.moves() {
        let ms = recording.seconds() * 1e3;
        r.fact(
            "file",
            format!("a snapshot lasts {ms:.4} ms, and then runs back the way it came"),
        );
    }
    Ok(())
}

/// Whether the file has enough for what the case asks of it.
pub fn check_case(r: &mut Reader, config: &mut Config) -> Result<()> {
    let Some(recording) = config.channel().recording.clone() else {
        return Ok(());
    };
    let summary = recording.summary;
    let srs_ports = config
        .srs
        .as_ref()
        .map_or(1, |srs| usize::from(srs.resources[0].ports));
    r.require(
        srs_ports <= summary.tx_antennas,
        "srs.ports",
        format!(
            "is more than the {} antennas that the UE has in the file",
            summary.tx_antennas
        ),
        "the axis \"tx\" of channel.file.axes counts them",
    )?;
    let snapshots = summary.snapshots;
    let rates = config
        .channels()
        .flat_map(|(_, goal)| &goal.targets)
        .map(|rate| rate.min(1.0 - rate));
    let rarest = rates.fold(1.0, f64::min);
    if snapshots == 1 {
        r.warn(
            PATH,
            "has one snapshot, so the figures are for that one channel, and have no intervals",
        );
    } else if rarest * (snapshots as f64) < FEWEST_FAILING_SNAPSHOTS && rarest < 1.0 {
        let text = format!(
            "has {snapshots} snapshots, too few to show the fades that set a rate of {rarest}; that \
             takes about {:.0}",
            FEWEST_FAILING_SNAPSHOTS / rarest
        );
        r.warn(PATH, text);
    }
    let ues = config
        .channels()
        .map(|(kind, _)| config.ues_on(kind))
        .max()
        .unwrap_or(1);
    if ues > 1 && snapshots / recording.groups() < SNAPSHOTS_PER_UE * ues.min(MOST_UES_THAT_MEET) {
        let text = "has so few snapshots that UEs which collide may have the same one, and cannot be told apart by it";
        r.warn(PATH, text);
    }
    if recording.is_absent() {
        let help = "run the scenario file itself, beside its channels";
        config.unrunnable = Some(r.refuse(PATH, "is not part of a result", help));
    }
    Ok(())
}
