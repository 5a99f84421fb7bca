//! Reads `[channel]` and `[receiver]`: the delay profile, the Doppler shift and the antennas.

use crate::channel::profile::{MODELS, MOST_TAPS, Profile};
use crate::channel::{Channel, doppler_hz};
use crate::error::Result;
use crate::link::pusch::Receiver;
use crate::phy::combining::Combining;
use crate::phy::estimation::Estimation;
use crate::scenario::config::Carrier;
use crate::scenario::reader::Reader;

/// The heading under which `hopsim check` states the Doppler shift.
pub const DOPPLER_HEADING: &str = "Doppler";

/// Inter-carrier interference is not simulated, and matters above this share of the subcarrier
/// spacing.
const MAX_DOPPLER_SHARE: f64 = 0.05;
/// Inter-symbol interference is not simulated, and matters if more than this share of the power
/// arrives after the cyclic prefix.
const MAX_LATE_POWER_SHARE: f64 = 0.1;
/// The normal cyclic prefix as a share of the useful symbol, TS 38.211 §5.3.1.
const CYCLIC_PREFIX_SHARE: f64 = 144.0 / 2048.0;

pub fn receiver(r: &mut Reader) -> Result<Receiver> {
    let combiners = [("mrc", Combining::Mrc), ("irc", Combining::Irc)];
    let estimators = [
        ("mmse", Estimation::Mmse),
        ("ls", Estimation::Ls),
        ("perfect", Estimation::Perfect),
    ];
    Ok(Receiver {
        combining: r.word("receiver.combining", &combiners)?,
        estimation: r.word("receiver.estimation", &estimators)?,
    })
}

/// The channel of a UE that stands still. [`with_doppler`] gives it a group's speed.
pub fn read(r: &mut Reader, carrier: &Carrier) -> Result<Channel> {
    let models: Vec<_> = MODELS
        .into_iter()
        .map(|(name, model)| (name, Some(model)))
        .chain([("custom", None)])
        .collect();
    let (name, model) = r.named("channel.model", &models)?;
    let profile = match model {
        Some(model) if model.scalable => model.profile(delay_spread_ns(r)?),
        Some(model) => model.profile(0.0),
        None => custom_profile(r)?,
    };
    warn_of_late_paths(r, carrier, &profile);
    let spread_ns = profile.delay_spread() * 1e9;
    r.fact(
        "channel",
        format!("{name}, RMS delay spread {spread_ns:.0} ns"),
    );

    let antennas = r.int("receiver.antennas", 1..=64)?;
    // Medium and high differ only at the UE, which has one antenna here (TS 38.104 §G.2.3.1.2).
    let correlations = [("low", 0.0), ("medium", 0.9), ("high", 0.9)];
    let correlation = r.word("receiver.correlation", &correlations)?;
    Ok(Channel {
        profile,
        doppler_hz: 0.0,
        antennas,
        correlation,
    })
}

/// The channel with the maximum Doppler shift that is given, or that follows from the speed.
pub fn with_doppler(r: &mut Reader, carrier: &Carrier, channel: &Channel) -> Result<Channel> {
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
        ..channel.clone()
    })
}

fn delay_spread_ns(r: &mut Reader) -> Result<f64> {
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
    let scs_hz = f64::from(carrier.frame.scs_khz) * 1e3;
    let prefix_seconds = CYCLIC_PREFIX_SHARE / scs_hz;
    let late_power: f64 = profile
        .paths()
        .filter(|tap| tap.delay_seconds > prefix_seconds)
        .map(|tap| tap.power)
        .sum();
    if late_power > MAX_LATE_POWER_SHARE {
        let key = r.culprit(&[
            "channel.delay_spread_ns",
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
    Ok(Profile::new(taps.into_iter(), None))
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
