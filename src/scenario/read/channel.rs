//! Reads `[channel]` and `[receiver]`: the delay profile, the Doppler shift and the antennas.

use super::{channel_file, clusters, panel};
use crate::channel::clusters::cdl_tables::CDL_MODELS;
use crate::channel::large_scale::coupling::Network;
use crate::channel::large_scale::pathloss::Environment;
use crate::channel::profile::{MODELS, MOST_TAPS, Model, Profile};
use crate::channel::{Channel, doppler_hz};
use crate::error::Result;
use crate::link::prior::FilterDesign;
use crate::link::pusch::Receiver;
use crate::phy::combining::Combining;
use crate::phy::estimation::Estimation;
use crate::scenario::config::Carrier;
use crate::scenario::files::CHANNEL_FILE;
use crate::scenario::reader::Reader;

/// The heading under which `hopsim check` states the Doppler shift.
pub const DOPPLER_HEADING: &str = "Doppler";

/// Inter-carrier interference is not simulated, and matters above this share of the subcarrier
/// spacing.
const MAX_DOPPLER_SHARE: f64 = 0.05;
/// Inter-symbol interference is not simulated, and matters if more than this share of the power
/// arrives after the cyclic prefix.
const MAX_LATE_POWER_SHARE: f64 = 0.1;
/// The correlation of the outermost antennas at the base station and at the UE, TS 38.104
/// §G.2.3.1.2.
const CORRELATIONS: [(&str, [f64; 2]); 3] = [
    ("low", [0.0, 0.0]),
    ("medium", [0.9, 0.3]),
    ("high", [0.9, 0.9]),
];

#[derive(Clone, Copy)]
enum Kind {
    Taps(Model),
    Custom,
    Clusters(clusters::Kind),
}

pub fn receiver(r: &mut Reader, carrier: &Carrier) -> Result<Receiver> {
    let combiners = [("mrc", Combining::Mrc), ("irc", Combining::Irc)];
    let estimators = [
        ("mmse", Estimation::Mmse),
        ("ls", Estimation::Ls),
        ("perfect", Estimation::Perfect),
    ];
    let combining = r.word("receiver.combining", &combiners)?;
    let estimation = r.word("receiver.estimation", &estimators)?;
    let filter = if estimation == Estimation::Mmse {
        filter(r, carrier)?
    } else {
        FilterDesign::Matched
    };
    Ok(Receiver {
        combining,
        estimation,
        filter,
    })
}

fn filter(r: &mut Reader, carrier: &Carrier) -> Result<FilterDesign> {
    let choices = [("matched", false), ("robust", true)];
    if r.given("receiver.filter", |r, key| r.word(key, &choices))? != Some(true) {
        return Ok(FilterDesign::Matched);
    }
    // Beyond this, the DM-RS groups are too far apart to follow the channel.
    let most_ns = (0.25e9 / carrier.frame.scs_hz()).floor();
    let delay_ns = r.given("receiver.filter_delay_ns", |r, key| {
        r.float(key, 0.0..=most_ns)
    })?;
    Ok(FilterDesign::Robust {
        max_delay_seconds: delay_ns.map(|ns| ns * 1e-9),
        speed_kmh: r.given("receiver.filter_speed_kmh", |r, key| {
            r.float(key, 0.0..=30_000.0)
        })?,
        doppler_hz_per_kmh: doppler_hz(1.0, carrier.frequency_ghz),
    })
}

/// The channel of a UE that stands still. [`with_doppler`] gives it a group's speed.
pub fn read(r: &mut Reader, carrier: &Carrier, network: Option<&Network>) -> Result<Channel> {
    if r.has_table("channel.file") {
        let channel = channel_file::read(r, carrier)?;
        warn_of_late_paths(r, carrier, &channel.profile);
        return Ok(channel);
    }
    let mut models = Vec::from_iter(MODELS.map(|(name, model)| (name, Kind::Taps(model))));
    models.push(("custom", Kind::Custom));
    let spatial = CDL_MODELS
        .map(|(name, table)| (name, clusters::Kind::Cdl(table)))
        .into_iter()
        .chain(Environment::WITH_HALLS.map(|(name, own)| (name, clusters::Kind::Drawn(own))))
        .chain([("drawn", clusters::Kind::OfNetwork)]);
    models.extend(spatial.map(|(name, kind)| (name, Kind::Clusters(kind))));
    let (name, kind) = r.named("channel.model", &models)?;
    let channel = match kind {
        Kind::Taps(model) => {
            let profile = model_profile(r, model)?;
            tapped_delay_line(r, name, profile)?
        }
        Kind::Custom => {
            let profile = custom_profile(r)?;
            tapped_delay_line(r, name, profile)?
        }
        Kind::Clusters(kind) => clusters::read(r, carrier, network, name, kind)?,
    };
    warn_of_late_paths(r, carrier, &channel.profile);
    Ok(channel)
}

fn model_profile(r: &mut Reader, model: Model) -> Result<Profile> {
    let spread_ns = if model.scalable {
        delay_spread_ns(r)?
    } else {
        0.0
    };
    let profile = model.profile(spread_ns);
    let given = if model.is_rician() {
        k_factor_db(r)?
    } else {
        None
    };
    Ok(match given {
        Some(db) => profile
            .with_k_factor(db)
            .with_delay_spread(spread_ns * 1e-9),
        None => profile,
    })
}

pub fn k_factor_db(r: &mut Reader) -> Result<Option<f64>> {
    r.given("channel.k_factor_db", |r, key| r.float(key, -30.0..=40.0))
}

pub fn noise_floor_db(r: &mut Reader) -> Result<Option<f64>> {
    r.given("channel.noise_floor_db", |r, key| {
        let floor_db = r.float(key, -200.0..=200.0)?;
        let help = format!("it counts from the peak, as in {}", -floor_db.max(20.0));
        r.require(floor_db < 0.0, key, "is not below the peak", help)?;
        Ok(floor_db)
    })
}

fn tapped_delay_line(r: &mut Reader, name: &str, profile: Profile) -> Result<Channel> {
    r.require(
        !r.has_table(panel::ARRAY),
        "channel.model",
        "has no directions, so it cannot meet the panel of receiver.array",
        "take a CDL or a drawn model such as \"UMa\", or give receiver.antennas in the panel's place",
    )?;
    let spread_ns = profile.delay_spread() * 1e9;
    r.fact(
        "channel",
        format!("{name}, RMS delay spread {spread_ns:.0} ns"),
    );
    let antennas = r.int("receiver.antennas", 1..=64)?;
    let [correlation, _] = r.word("receiver.correlation", &CORRELATIONS)?;
    Ok(Channel {
        profile,
        doppler_hz: 0.0,
        antennas,
        correlation,
        spatial: None,
        recording: None,
    })
}

/// That of the UE's outermost antennas on a tapped delay line.
pub fn ue_correlation(r: &Reader, channel: &Channel) -> f64 {
    let given = r.peek("receiver.correlation", &CORRELATIONS);
    given
        .filter(|_| channel.is_tapped_delay_line())
        .map_or(0.0, |[_, at_ue]| at_ue)
}

/// The channel with the maximum Doppler shift that is given, or that follows from the speed.
pub fn with_doppler(r: &mut Reader, carrier: &Carrier, channel: &Channel) -> Result<Channel> {
    if let Some(recording) = &channel.recording {
        channel_file::note_motion(r, recording)?;
        return Ok(channel.clone());
    }
    let key = "channel.doppler_hz";
    let fades = !channel.profile.taps.is_empty();
    let doppler_hz = match r.given(key, |r, key| r.float(key, 0.0..=100_000.0))? {
        Some(hz) if !fades && hz > 0.0 => {
            r.warn(key, "has no effect on AWGN");
            0.0
        }
        Some(hz) => hz,
        None if fades => {
            let speed_kmh = r.float("channel.speed_kmh", 0.0..=30_000.0)?;
            doppler_hz(speed_kmh, carrier.frequency_ghz)
        }
        None => 0.0,
    };
    if doppler_hz > MAX_DOPPLER_SHARE * f64::from(carrier.frame.scs_khz) * 1e3 {
        let text = format!(
            "gives a Doppler shift of {doppler_hz:.0} Hz, over 5 % of the subcarrier spacing; \
             interference between subcarriers is not simulated, so results are too good"
        );
        r.warn(r.culprit(&["channel.speed_kmh", key]), text);
    }
    r.fact(
        DOPPLER_HEADING,
        format!("maximum Doppler {doppler_hz:.1} Hz"),
    );
    Ok(Channel {
        doppler_hz,
        ..clusters::of_group(r, channel)?
    })
}

pub fn delay_spread_ns(r: &mut Reader) -> Result<f64> {
    let key = "channel.delay_spread_ns";
    let spread_ns = r.default(key, 300).float(key, 0.0..=100_000.0)?;
    if spread_ns > 0.0 && spread_ns < 1.0 {
        let text = "is under a nanosecond, so the channel is flat; \
                    the unit is ns, not seconds or microseconds";
        r.warn(key, text);
    }
    Ok(spread_ns)
}

fn warn_of_late_paths(r: &mut Reader, carrier: &Carrier, profile: &Profile) {
    let prefix_seconds = carrier.frame.prefix_seconds();
    let late_power: f64 = profile
        .paths()
        .filter(|tap| tap.delay_seconds > prefix_seconds)
        .map(|tap| tap.power)
        .sum();
    if late_power > MAX_LATE_POWER_SHARE {
        let key = r.culprit(&[
            "channel.delay_spread_ns",
            CHANNEL_FILE,
            "channel.delays_ns",
            "channel.model",
        ]);
        let text = format!(
            "puts {:.0} % of the power beyond the cyclic prefix of {:.0} ns; \
             interference between symbols is not simulated, so results are too good",
            100.0 * late_power,
            prefix_seconds * 1e9
        );
        r.warn(key, text);
    }
}

/// A power delay profile that the scenario lists tap by tap.
fn custom_profile(r: &mut Reader) -> Result<Profile> {
    let delays_ns = r.floats("channel.delays_ns", 0.0..=1e6)?;
    let powers_db = r.floats("channel.powers_db", -200.0..=200.0)?;
    r.require(
        (1..=MOST_TAPS).contains(&delays_ns.len()),
        "channel.delays_ns",
        format!("must have 1 to {MOST_TAPS} taps"),
        "list the delay of each tap",
    )?;
    r.require(
        delays_ns.len() == powers_db.len(),
        "channel.powers_db",
        format!(
            "has {} values for {} delays",
            powers_db.len(),
            delays_ns.len()
        ),
        "give one power for each delay",
    )?;
    warn_of_wrong_units(r, &delays_ns, &powers_db);

    // A tap's fading is drawn by its index, which must not depend on the order of writing. So the
    // taps are sorted by rising delay, and then by falling power.
    let mut taps = Vec::from_iter(delays_ns.into_iter().zip(powers_db));
    taps.sort_by(|(delay_a, power_a), (delay_b, power_b)| {
        delay_a.total_cmp(delay_b).then(power_b.total_cmp(power_a))
    });
    if taps.len() > 2 && taps.is_sorted_by(|(_, earlier), (_, later)| earlier < later) {
        let text = "rises with every delay, like losses; a weaker tap has a lower number";
        r.warn("channel.powers_db", text);
    }
    if let Some(floor_db) = noise_floor_db(r)? {
        let peak_db = taps.iter().map(|tap| tap.1).fold(f64::MIN, f64::max);
        taps.retain(|tap| tap.1 >= peak_db + floor_db - 1e-6);
    }
    if r.given("channel.direct_ray", Reader::flag)? == Some(true) {
        let (first_ns, direct_db) = taps.remove(0);
        let later = taps.into_iter().map(|(ns, db)| (ns - first_ns, db));
        return Ok(Profile::from_zero(later, Some(direct_db)));
    }
    let profile = Profile::new(taps.into_iter(), None);
    Ok(match k_factor_db(r)? {
        Some(db) => profile.with_k_factor(db),
        None => profile,
    })
}

fn warn_of_wrong_units(r: &mut Reader, delays_ns: &[f64], powers_db: &[f64]) {
    if delays_ns.iter().all(|&delay| delay < 1.0) && delays_ns.iter().any(|&delay| delay > 0.0) {
        let text = "is all under a nanosecond, so the channel is flat; \
                    the unit is ns, not seconds or microseconds";
        r.warn("channel.delays_ns", text);
    }
    let look_linear = powers_db.iter().all(|power| (0.0..=1.0).contains(power))
        && powers_db.iter().any(|power| power.fract() > 0.0);
    if look_linear {
        r.warn(
            "channel.powers_db",
            "lies between 0 and 1, like linear powers; the unit is dB",
        );
    }
}
