//! Figures that may not mean what they seem to, above all where the fast engine has not been held
//! to the bit-true one. `docs/validation.md` has that range.

use crate::phy::estimation::Estimation;
use crate::scenario::settings::{EngineKind, Group, Settings, Traffic};
use crate::sim::timing::Style;
use crate::stats::curve::Metric;

/// What takes a group outside the compared range, if anything does.
fn outside(settings: &Settings, group: &Group) -> Option<&'static str> {
    let (pusch, estimated) = (&group.pusch, settings.receiver.estimation != Estimation::Perfect);
    let (timing, scs_hz) = (&pusch.hopping.timing, pusch.format.scs_hz());
    // Only UEs under one cell ID can send the very same pilots.
    let same_pilots = (settings.ues() > 1 && settings.may_share(group))
        || (1..settings.cells()).any(|cell| (0..cell).any(|other| settings.cell_id(other) == settings.cell_id(cell)));
    let conditions = [
        (
            pusch.goal.metric == Metric::Bler && pusch.goal.targets.iter().any(|&target| target < 1e-3),
            "a target below 1e-3",
        ),
        (group.users.channel.antennas > 8, "more than 8 antennas"),
        (group.users.channel.doppler_hz > 0.02 * scs_hz, "a Doppler shift over 2 % of the subcarrier spacing"),
        (group.users.channel.profile.delay_spread() * scs_hz > 0.02, "a delay spread over 2 % of the symbol"),
        (settings.receiver.estimation == Estimation::Ls && timing.repetitions() > 1, "LS estimation over repetitions"),
        (
            settings.receiver.estimation == Estimation::Ls
                && pusch.coding.qm > 2
                && group.users.channel.profile.delay_spread() * scs_hz > 0.005,
            "LS estimation of QAM on a selective channel",
        ),
        (same_pilots && estimated && pusch.dmrs_ports.len() == 1, "collisions on a single DM-RS port"),
        (pusch.coding.code.tbs < 24, "a block under 24 bits"),
        (
            pusch.coding.code.tbs as f64
                > 0.75
                    * (pusch.format.subcarriers()
                        * usize::from(timing.symbols * timing.slots_per_block())
                        * usize::from(pusch.coding.qm)) as f64,
            "a code rate over about 0.87",
        ),
        (pusch.hopping.harq.rv_sequence[0] != 0, "a first attempt without RV 0"),
        (pusch.hopping.harq.transmissions > 4 || timing.repetitions() > 16, "more than 4 attempts or 16 repetitions"),
        (same_pilots && estimated && pusch.hopping.harq.transmissions > 1, "HARQ over collisions with real estimation"),
    ];
    conditions.into_iter().find(|condition| condition.0).map(|condition| condition.1)
}

pub fn cautions<'a>(cases: impl Iterator<Item = &'a Settings> + Clone) -> Vec<String> {
    let fast = cases.clone().filter(|case| case.run.engine == EngineKind::Fast);
    let mut reasons: Vec<&str> =
        fast.flat_map(|case| case.groups.iter().filter_map(|group| outside(case, group))).collect();
    reasons.sort_unstable();
    reasons.dedup();
    let weighted = |case: &Settings| {
        let counts = |group: &Group| {
            group.traffic == Traffic::FullBuffer
                && group.pusch.hopping.harq.transmissions > 1
                && group.pusch.goal.metric == Metric::Bler
        };
        Style::of(case) == Style::Drops && case.network.is_none() && case.groups.iter().any(counts)
    };
    let weighting = "with full buffers and HARQ, UEs in good channels send more blocks, so in slow fading the BLER is lower than a lone link's";
    let weighting = cases.clone().any(weighted).then(|| weighting.to_owned());
    reasons.iter().map(|reason| format!("with {reason}, the fast engine is outside the range in which it agrees with the bit-true one; `hopsim validate` compares them on this scenario")).chain(weighting).chain(short_drops(cases)).collect()
}

/// A loss target cannot be finer than one of a UE's packets in a drop.
fn short_drops<'a>(mut cases: impl Iterator<Item = &'a Settings>) -> Option<String> {
    let case = cases.find(|case| case.network.is_some())?;
    let packets =
        case.groups.iter().filter(|group| group.traffic != Traffic::FullBuffer && group.service.max_loss > 0.0);
    let finest = packets.map(|group| group.service.max_loss).reduce(f64::min)?;
    (finest * (case.run.drop_trials as f64) < 1.0).then(|| {
        format!(
            "a drop has about {} packets per UE, too few to tell a loss of {finest} from none, so satisfied_fraction is rough; raise run.drop_trials to {} or more",
            case.run.drop_trials,
            (2.0 / finest).ceil()
        )
    })
}
