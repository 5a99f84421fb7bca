//! What a group's UEs have to send, and when they are satisfied.

/// When a UE's packets arrive. `seconds` is the mean time between two of them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Traffic {
    FullBuffer,
    Periodic { seconds: f64 },
    Poisson { seconds: f64 },
    Voice(Voice),
}

/// A talker: a Markov chain of talk spurts and pauses, which takes a step with each frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Voice {
    pub frame_seconds: f64,
    /// The share of the time in talk spurts.
    pub activity: f64,
    /// Their mean length.
    pub spurt_seconds: f64,
}

impl Voice {
    /// In a pause, the first frame and then every eighth is a silence descriptor (SID), as in AMR.
    pub const FRAMES_PER_SID: u32 = 8;

    pub fn chance_to_pause(self) -> f64 {
        self.frame_seconds / self.spurt_seconds
    }

    pub fn chance_to_talk(self) -> f64 {
        self.chance_to_pause() * self.activity / (1.0 - self.activity)
    }

    fn packets_per_frame(self) -> f64 {
        let stays_silent = libm::pow(1.0 - self.chance_to_talk(), Self::FRAMES_PER_SID.into());
        let sids_per_pause = 1.0 / (1.0 - stays_silent);
        self.activity * (1.0 + self.chance_to_pause() * sids_per_pause)
    }
}

/// How packets go into transport blocks.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Packaging {
    pub packet_bits: u64,
    pub sid_bits: u64,
    /// What each packet, or piece of one, takes of a block besides.
    pub header_bits: u64,
    /// Whether RLC sends the pieces of a lost block again.
    pub is_acknowledged: bool,
}

impl Packaging {
    pub fn bits_of(self, is_sid: bool) -> u64 {
        if is_sid {
            self.sid_bits
        } else {
            self.packet_bits
        }
    }
}

impl Traffic {
    /// The mean time between packets; 0 for a full buffer.
    pub fn interval_seconds(self) -> f64 {
        match self {
            Self::FullBuffer => 0.0,
            Self::Periodic { seconds } | Self::Poisson { seconds } => seconds,
            Self::Voice(voice) => voice.frame_seconds / voice.packets_per_frame(),
        }
    }
}

/// The quality of service that a UE's packets need.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Service {
    /// The packet delay budget.
    pub max_delay_seconds: f64,
    /// A UE is satisfied if at most this share of its packets is lost or late.
    pub max_loss: f64,
    /// A UE with fewer packets in a drop cannot be judged by that.
    pub fewest_packets: u64,
    /// A packet that has queued for longer is thrown away.
    pub discard_seconds: Option<f64>,
}
