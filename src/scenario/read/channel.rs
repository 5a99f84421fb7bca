//! `[channel]` and `[receiver]`.

use crate::channel::profile::{MODELS, MOST_TAPS, Profile};
use crate::channel::{Channel, doppler_hz};
use crate::error::Result;
use crate::link::pusch::Receiver;
use crate::phy::combining::Combining;
use crate::phy::estimation::Estimation;
use crate::scenario::config::Carrier;
use crate::scenario::reader::Reader;

pub fn receiver(r: &mut Reader) -> Result<Receiver> {
    Ok(Receiver {
        combining: r.word(
            "receiver.combining",
            &[("mrc", Combining::Mrc), ("irc", Combining::Irc)],
        )?,
        estimation: r.word(
            "receiver.estimation",
            &[
                ("mmse", Estimation::Mmse),
                ("ls", Estimation::Ls),
                ("perfect", Estimation::Perfect),
            ],
        )?,
    })
}

/// The channel with a group's Doppler shift.
pub fn moving(r: &mut Reader, carrier: &Carrier, channel: &Channel) -> Result<Channel> {
    let (fades, key) = (!channel.profile.taps.is_empty(), "channel.doppler_hz");
    let doppler_hz = match r.given(key, |r, key| r.float(key, 0.0..=100_000.0))? {
        Some(hz) if !fades && hz > 0.0 => {
            r.warn(key, "has no effect on AWGN");
            0.0
        }
        Some(hz) => hz,
        None if fades => doppler_hz(
            r.float("channel.speed_kmh", 0.0..=30_000.0)?,
            carrier.frequency_ghz,
        ),
        None => 0.0,
    };
    if doppler_hz > 0.05 * f64::from(carrier.frame.scs_khz) * 1e3 {
        let text = format!(
            "gives a Doppler shift of {doppler_hz:.0} Hz, over 5 % of the subcarrier spacing; interference between subcarriers is not simulated, so results are too good"
        );
        r.warn(r.culprit(&["channel.speed_kmh", key]), text);
    }
    r.fact("Doppler", format!("maximum Doppler {doppler_hz:.1} Hz"));
    Ok(Channel {
        doppler_hz,
        ..channel.clone()
    })
}

/// The channel of a UE that stands still.
pub fn read(r: &mut Reader, carrier: &Carrier) -> Result<Channel> {
    let models: Vec<_> = MODELS
        .into_iter()
        .map(|(name, model)| (name, Some(model)))
        .chain([("custom", None)])
        .collect();
    let (name, profile) = match r.named("channel.model", &models)? {
        (name, Some(model)) if model.scalable => {
            let spread = r
                .default("channel.delay_spread_ns", 300)
                .float("channel.delay_spread_ns", 0.0..=100_000.0)?;
            if spread > 0.0 && spread < 1.0 {
                r.warn(
                    "channel.delay_spread_ns",
                    "is under a nanosecond, so the channel is flat; the unit is ns, not seconds or microseconds",
                );
            }
            (name, model.profile(spread))
        }
        (name, Some(model)) => (name, model.profile(0.0)),
        (name, None) => (name, custom(r)?),
    };
    let scs_hz = f64::from(carrier.frame.scs_khz) * 1e3;
    // The normal cyclic prefix, TS 38.211 §5.3.1.
    let prefix = 144.0 / 2048.0 / scs_hz;
    let late: f64 = profile
        .paths()
        .filter(|tap| tap.delay_seconds > prefix)
        .map(|tap| tap.power)
        .sum();
    if late > 0.1 {
        let text = format!(
            "puts {:.0} % of the power beyond the cyclic prefix of {:.0} ns; interference between symbols is not simulated, so results are too good",
            100.0 * late,
            prefix * 1e9
        );
        r.warn(
            r.culprit(&[
                "channel.delay_spread_ns",
                "channel.delays_ns",
                "channel.model",
            ]),
            text,
        );
    }
    r.fact(
        "channel",
        format!(
            "{name}, RMS delay spread {:.0} ns",
            profile.delay_spread() * 1e9
        ),
    );
    Ok(Channel {
        profile,
        doppler_hz: 0.0,
        antennas: r.int("receiver.antennas", 1..=64)?,
        // The two levels differ only at the UE, which has one antenna here. TS 38.104 §G.2.3.1.2.
        correlation: r.word(
            "receiver.correlation",
            &[("low", 0.0), ("medium", 0.9), ("high", 0.9)],
        )?,
    })
}

fn custom(r: &mut Reader) -> Result<Profile> {
    let (delays, powers) = (
        r.floats("channel.delays_ns", 0.0..=1e6)?,
        r.floats("channel.powers_db", -200.0..=200.0)?,
    );
    r.require(
        (1..=MOST_TAPS).contains(&delays.len()),
        "channel.delays_ns",
        format!("must have 1 to {MOST_TAPS} taps"),
        "list the delay of each tap",
    )?;
    r.require(
        delays.len() == powers.len(),
        "channel.powers_db",
        format!("has {} values for {} delays", powers.len(), delays.len()),
        "give one power for each delay",
    )?;
    if delays.iter().all(|&delay| delay < 1.0) && delays.iter().any(|&delay| delay > 0.0) {
        r.warn(
            "channel.delays_ns",
            "is all under a nanosecond, so the channel is flat; the unit is ns, not seconds or microseconds",
        );
    }
    if powers.iter().all(|power| (0.0..=1.0).contains(power))
        && powers.iter().any(|power| power.fract() > 0.0)
    {
        r.warn(
            "channel.powers_db",
            "lies between 0 and 1, like linear powers; the unit is dB",
        );
    }
    // Each tap's fading is drawn by its place in the list, which must not depend on how it was written.
    let mut taps = Vec::from_iter(delays.into_iter().zip(powers));
    taps.sort_by(|a, b| a.0.total_cmp(&b.0).then(b.1.total_cmp(&a.1)));
    if taps.len() > 2 && taps.is_sorted_by(|a, b| a.1 < b.1) {
        r.warn(
            "channel.powers_db",
            "rises with every delay, like losses; a weaker tap has a lower number",
        );
    }
    Ok(Profile::new(taps.into_iter(), None))
}
