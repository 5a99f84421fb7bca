//! Values as RRC and the stacks write them: `kHz30`, `typeB`, `pos1`, `n4`, `sl20`.

use toml::Value;

use crate::standard::{arfcn, riv};

/// RRC's words for a value: (the ending of the keys, the word in lower case, the value).
const WORDS: [(&str, &str, &str); 17] = [
    (".mapping", "typea", "A"),
    (".mapping", "typeb", "B"),
    (".repetition_type", "pusch-reptypea", "A"),
    (".repetition_type", "pusch-reptypeb", "B"),
    (".repetition_type", "typea", "A"),
    (".repetition_type", "typeb", "B"),
    (".cg_rv_sequence", "s1-0231", "0231"),
    (".cg_rv_sequence", "s2-0303", "0303"),
    (".cg_rv_sequence", "s3-0000", "0000"),
    (".sequence_hopping", "grouphopping", "group"),
    (".sequence_hopping", "sequencehopping", "sequence"),
    ("pucch.hopping.mode", "enabled", "intra-slot"),
    (".intra_subframe", "intersubframe", "false"),
    (".intra_subframe", "intraandintersubframe", "true"),
    (".coherence", "fullyandpartialandnoncoherent", "full"),
    (".coherence", "partialandnoncoherent", "partial"),
    (".coherence", "noncoherent", "none"),
];

/// The letters before a number, and the endings of the keys for which they have a meaning.
#[rustfmt::skip]
const PREFIXES: [(&str, &[&str]); 18] = [
    ("khz", &["scs_khz"]),
    ("scs", &["scs_khz"]),
    ("mhz", &["_mhz"]),
    ("ms", &["_ms"]),
    ("pos", &[".dmrs_additional", ".dmrs_type_a_position"]),
    ("len", &[".dmrs_length"]),
    ("type", &[".dmrs_type"]),
    ("xoh", &[".x_overhead"]),
    ("config", &[".rbg_config"]),
    ("format", &["pucch.format"]),
    ("ports", &["srs.ports"]),
    ("port", &["srs.ports"]),
    ("ds", &[".shift_spacing"]),
    ("sa", &[".tdd_config"]),
    ("sl", &["_slots"]),
    ("sf", &["_slots"]),
    ("s", &[".interval_slots"]),
    ("n", &[
        ".repetitions", ".repetition", "_slots", ".symbols", ".comb", ".occ", ".occ_length", "prbs",
        ".harq_transmissions", ".harq_processes", ".partial_factor", ".subbands",
    ]),
];

/// The number behind a prefix, in which `p` or `dot` is the decimal point, as in `ms2p5`.
pub fn number_after(word: &str, prefix: &str) -> Option<f64> {
    let digits = word
        .strip_prefix(prefix)?
        .replace("dot", ".")
        .replace('p', ".");
    digits
        .starts_with(|c: char| c.is_ascii_digit())
        .then(|| digits.parse().ok())?
}

/// What `word` means for `key`; `None` if it is no word of RRC's for that key.
pub fn translate(key: &str, word: &str, slots_per_ms: impl FnOnce() -> f64) -> Option<Value> {
    let word = word.trim().to_lowercase();
    let is_for = |endings: &[&str]| endings.iter().any(|ending| key.ends_with(ending));
    if let Some(&(.., value)) = WORDS
        .iter()
        .find(|&&(ending, own, _)| is_for(&[ending]) && own == word)
    {
        return Some(value.into());
    }
    let fitting = PREFIXES.iter().filter(|(_, endings)| is_for(endings));
    let number = if let Some(number) = fitting
        .into_iter()
        .find_map(|(prefix, _)| number_after(&word, prefix))
    {
        number
    } else if is_for(&["_slots"]) {
        let in_symbols = word
            .strip_suffix("x14")
            .and_then(|slots| number_after(slots, "sym"));
        in_symbols.or_else(|| Some(number_after(&word, "ms")? * slots_per_ms()))?
    } else if is_for(&[".alpha"]) {
        let digits = word.strip_prefix("alpha").or(word.strip_prefix("al"))?;
        let number = number_after(digits, "")?;
        if digits.starts_with('0') {
            number / 10.0
        } else {
            number
        }
    } else {
        return None;
    };
    Some(if number.fract() == 0.0 {
        (number as i64).into()
    } else {
        number.into()
    })
}

/// For a number that `key` refuses: what it would mean in a stack's own terms.
pub fn hint(key: &str, value: &Value) -> Option<String> {
    let number = u32::try_from(value.as_integer()?).ok()?;
    match key {
        "carrier.scs_khz" | "pusch.pdcch_scs_khz" if number <= 6 => Some(format!(
            "the unit is kHz; numerology {number} is {}",
            15 << number
        )),
        "carrier.frequency_ghz" if arfcn::is_in_nr_band(number) => Some(format!(
            "as an NR-ARFCN it is {} GHz; write carrier.arfcn = {number}",
            arfcn::nr_ghz(number)?
        )),
        "carrier.prbs" | "carrier.initial_bwp_prbs" if number >= 2 * u32::from(riv::BWP_SIZE) => {
            let (start, prbs) = riv::decode(riv::BWP_SIZE, number)?;
            Some(format!(
                "as RRC's locationAndBandwidth it is {prbs} PRBs from PRB {start}; that goes in \
                 carrier.location_and_bandwidth"
            ))
        }
        "pusch.symbols" | "pusch.start_symbol" if (15..105).contains(&number) => {
            Some("RRC's startSymbolAndLength goes in pusch.sliv".to_owned())
        }
        "pusch.code_rate" if (30..1024).contains(&number) => {
            Some(format!("for a rate in 1024ths write \"{number}/1024\""))
        }
        _ => None,
    }
}
