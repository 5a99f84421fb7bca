//! What RRC, MATLAB's toolboxes, open stacks and planners call things, and the key that is meant by
//! a name that is none.
//!
//! A wrong hint is worse than none: the user follows it, and gets a figure that looks right. So a
//! hint comes from the table, or from a name that differs from a key only in its spelling.

use super::keys::KEYS;

/// (names in lower case without separators, the key, what else the user must know).
#[rustfmt::skip]
const OTHER_NAMES: &[(&[&str], &str, &str)] = &[
    (&["subcarrierspacing", "scs", "commonscs"], "carrier.scs_khz", ""),
    (&["numerology", "mu"], "carrier.scs_khz", "it is 15 times 2 to the power of the numerology"),
    (&["nsizegrid", "nsizebwp", "carrierbandwidth", "nulrb", "nrb", "nprb"], "carrier.prbs", "pusch.prbs has the allocation"),
    (&["nstartbwp", "offsettocarrier"], "carrier.bwp_start_prb", "it counts from common RB 0"),
    (&["ncellid", "physcellid", "pci"], "carrier.cell_id", ""),
    (&["absolutefrequencypointa", "nrarfcn", "earfcn", "ularfcn", "ulearfcn", "ulcarrierfreq"], "carrier.arfcn", ""),
    (&["carrierfrequency", "centerfrequency", "centrefrequency", "fc"], "carrier.frequency_ghz", ""),
    (&["channelbandwidth", "channelbandwidthmhz"], "carrier.bandwidth_mhz", ""),
    (&["tdduldlconfigurationcommon", "tdduldlcfg", "pattern1", "pattern2", "dlultransmissionperiodicity", "periodms",
       "nrofdownlinkslots", "nrofuplinkslots", "nrofdownlinksymbols", "nrofuplinksymbols", "dlslots", "ulslots", "dlsymbols", "ulsymbols"],
     "carrier.tdd_patterns", "it is a list, as in [{ period_ms = 5, dl_slots = 7, ul_slots = 2 }]"),
    (&["subframeassignment"], "carrier.tdd_config", ""),
    (&["delayprofile", "channelmodel"], "channel.model", ""),
    (&["maximumdopplershift", "dopplerfreq", "dopplershift", "maxdoppler"], "channel.doppler_hz", ""),
    (&["pathdelays"], "channel.delays_ns", "MATLAB has them in seconds"),
    (&["averagepathgains"], "channel.powers_db", ""),
    (&["velocity", "uespeed"], "channel.speed_kmh", ""),
    (&["numreceiveantennas", "nrxants", "rxantennas", "nofantennasul"], "receiver.antennas", ""),
    (&["numtransmitantennas", "ntxants", "txantennas"], "transmitter.antennas", ""),
    (&["mimocorrelation"], "receiver.correlation", ""),
    (&["perfectchannelestimator"], "receiver.estimation", "write \"perfect\""),
    (&["targetcoderate", "codingrate"], "pusch.code_rate", ""),
    (&["mcsindex", "imcs", "mcsandtbs"], "pusch.mcs", ""),
    (&["transportblocksize", "trblksize"], "pusch.tbs", ""),
    (&["prbset"], "pusch.prbs", "that is their number, and pusch.start_prb the first"),
    (&["rbstart"], "pusch.start_prb", ""),
    (&["symbolallocation"], "pusch.symbols", "that is their number, and pusch.start_symbol the first"),
    (&["startsymbolandlength"], "pusch.sliv", ""),
    (&["mappingtype"], "pusch.mapping", ""),
    (&["transformprecoding", "transformprecoder"], "pusch.waveform", "write \"dft-s-ofdm\" for it"),
    (&["dmrsadditionalposition"], "pusch.dmrs_additional", ""),
    (&["dmrsconfigurationtype"], "pusch.dmrs_type", ""),
    (&["maxlength"], "pusch.dmrs_length", ""),
    (&["numcdmgroupswithoutdata"], "pusch.dmrs_cdm_groups", ""),
    (&["dmrsportset"], "pusch.dmrs_ports", ""),
    (&["puschaggregationfactor", "aggregationfactor", "numberofrepetitions", "repk"], "pusch.repetitions", ""),
    (&["repkrv"], "pusch.cg_rv_sequence", ""),
    (&["numberofslotstboms"], "pusch.tboms_slots", ""),
    (&["nrofharqprocesses", "nharqprocesses"], "pusch.harq_processes", ""),
    (&["maxharqtx"], "pusch.harq_transmissions", ""),
    (&["frequencyhopping"], "pusch.hopping.mode", ""),
    (&["frequencyhoppingoffset"], "pusch.hopping.offset_prbs", ""),
    (&["frequencyhoppingoffsetlists"], "pusch.hopping.offsets_prbs", ""),
    (&["secondhopstartprb"], "pusch.hopping.offset_prbs", "that is the second hop's PRB less the first's; a PUCCH has pucch.hopping.second_prb"),
    (&["puschhoppingoffset", "hoppingoffset"], "pusch.hopping.reserved_prbs", "that is LTE's parameter; NR's offset is pusch.hopping.offset_prbs"),
    (&["nsb"], "pusch.hopping.subbands", ""),
    (&["pucchresourcecommon"], "pucch.resource_common", ""),
    (&["rpucch"], "pucch.common_resource", ""),
    (&["startingprb"], "pucch.start_prb", ""),
    (&["secondhopprb"], "pucch.hopping.second_prb", ""),
    (&["intraslotfrequencyhopping"], "pucch.hopping.mode", "write \"intra-slot\""),
    (&["interslotfrequencyhopping"], "pucch.hopping.mode", "write \"inter-slot\""),
    (&["initialcyclicshift"], "pucch.cyclic_shift", ""),
    (&["startingsymbolindex"], "pucch.start_symbol", ""),
    (&["timedomainocc", "occindex", "occi"], "pucch.occ", ""),
    (&["pucchgrouphopping"], "pucch.group_hopping", ""),
    (&["nrofslots"], "pucch.repetitions", ""),
    (&["freqdomainposition", "nrrc"], "srs.position", ""),
    (&["freqdomainshift", "frequencystart"], "srs.shift_prbs", ""),
    (&["transmissioncomb", "ktc"], "srs.comb", ""),
    (&["kbartc"], "srs.comb_offset", ""),
    (&["nrofsrsports", "numsrsports"], "srs.ports", ""),
    (&["repetitionfactor"], "srs.repetition", ""),
    (&["grouporsequencehopping", "groupseqhopping"], "srs.sequence_hopping", ""),
    (&["p0nominalwithgrant", "p0nominalpusch"], "network.p0_dbm", ""),
    (&["pmax"], "network.ue_power_dbm", ""),
    (&["intersitedistance", "intersitedistancem"], "network.isd_m", ""),
    (&["downtilt", "downtiltdeg"], "network.tilt_deg", ""),
    (&["handovergain", "handovergaindb", "softhandovergaindb", "macrodiversitygaindb"], "budget.site_choice_gain_db", ""),
    (&["antennagain", "antennagaindb", "antennagaindbi", "rxantennagaindbi", "bsgaindbi"], "budget.bs_antenna_gain_dbi", "that is the base station's whole antenna"),
    (&["ueantennagaindbi", "txantennagaindbi", "uegaindbi"], "budget.ue_element_gain_dbi", ""),
    (&["noiserise", "noiserisedb", "iotdb", "riseoverthermaldb"], "budget.interference_margin_db", ""),
    (&["requiredsnr", "requiredsnrdb", "requiredsinrdb"], "budget.baseline_snr_db", "that is the figure without hopping"),
    (&["bodyloss", "bodylossdb"], "budget.ue_loss_db", ""),
    (&["cableloss", "cablelossdb", "jumperlossdb"], "budget.feeder_loss_db", ""),
    (&["shadowfadingmargindb", "slowfadingmargindb", "lognormalmargindb"], "budget.shadow_margin_db", ""),
    (&["penetrationloss", "penetrationlossdb", "buildinglossdb"], "budget.penetration_db", ""),
    (&["txpowerdbm", "uetxpowerdbm"], "budget.ue_power_dbm", "a network has network.ue_power_dbm"),
    (&["ebn0", "ebn0db", "ebnodb"], "run.snr_db", "that is per resource element, and `hopsim check` prints Eb/N0 beside it"),
    (&["snrin", "snrs"], "run.snr_db", ""),
    (&["targetbler", "blertarget"], "run.targets", ""),
];

/// The endings that give a key's unit.
const UNITS: [&str; 19] = [
    "db", "dbm", "dbi", "hz", "khz", "mhz", "ghz", "s", "ms", "us", "ns", "m", "km", "deg", "kmh",
    "mps", "slots", "prbs", "percent",
];
/// A misspelling has at most one wrong letter in this many.
const LETTERS_PER_MISTAKE: usize = 5;

/// A key's name in three parts, each in lower case and without separators.
struct Parts {
    table: String,
    stem: String,
    /// The stem with its unit.
    last: String,
}

impl Parts {
    fn of(name: &str) -> Self {
        let plain = |text: &str| text.to_lowercase().replace(['_', '-', ' ', '.'], "");
        let (table, last) = name.rsplit_once('.').unwrap_or(("", name));
        let is_unit = |(_, unit): &(&str, &str)| UNITS.contains(&unit.to_lowercase().as_str());
        Self {
            table: plain(table),
            stem: plain(
                last.rsplit_once('_')
                    .filter(is_unit)
                    .map_or(last, |(stem, _)| stem),
            ),
            last: plain(last),
        }
    }
}

fn is_misspelling(written: &str, known: &str) -> bool {
    // In a short name another letter makes another word, but a doubled letter does not.
    let mut letters = Vec::from_iter(written.chars());
    letters.dedup();
    letters.into_iter().eq(known.chars())
        || strsim::damerau_levenshtein(written, known) <= (known.len() + 1) / LETTERS_PER_MISTAKE
}

/// The key that is probably meant by `name`, and what else to know about it.
pub fn meant_key(name: &str) -> Option<(&'static str, &'static str)> {
    let own = Parts::of(name);
    let is_in_table = |known: &Parts| is_misspelling(&own.table, &known.table);
    let best = |fits: &dyn Fn(&Parts) -> bool| {
        let distance = |key: &&str| strsim::damerau_levenshtein(&name.to_lowercase(), key);
        let fitting = KEYS
            .iter()
            .map(|key| key.name)
            .filter(|key| fits(&Parts::of(key)));
        fitting.min_by_key(distance).map(|key| (key, ""))
    };
    let listed = || {
        let row = OTHER_NAMES
            .iter()
            .find(|(names, ..)| names.contains(&own.last.as_str()))?;
        // One channel's parameter is no hint for another's.
        let channel_of = |name: &str| {
            ["pusch", "pucch", "srs"]
                .into_iter()
                .find(|own| name.starts_with(own))
        };
        let is_other_channel = channel_of(&own.table)
            .zip(channel_of(row.1))
            .is_some_and(|(a, b)| a != b);
        (!is_other_channel).then_some((row.1, row.2))
    };
    best(&|known| is_in_table(known) && known.last == own.last)
        .or_else(listed)
        .or_else(|| best(&|known| is_in_table(known) && known.stem == own.stem))
        .or_else(|| best(&|known| known.table.starts_with(&own.table) && known.last == own.last))
        .or_else(|| best(&|known| is_in_table(known) && is_misspelling(&own.stem, &known.stem)))
        .or_else(|| best(&|known| known.last == own.last || known.stem == own.last))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scenario::keys::info;

    #[test]
    fn every_other_name_leads_to_a_key() {
        for (_, key, _) in OTHER_NAMES {
            assert!(info(key).is_some(), "{key}");
        }
    }
}
