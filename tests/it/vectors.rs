//! Every row of the vectors of other implementations. They are not part of the project:
//! `HOPSIM_REFERENCE=DIR cargo test --test it vectors:: -- --ignored` reads `DIR/vectors/`.

mod more;

use std::collections::HashMap;
use std::fmt::Debug;
use std::path::PathBuf;
use std::str::FromStr;

use hopsim::internals::dmrs::{DmrsConfig, Mapping, SlotHop};
use hopsim::internals::low_papr::SequenceHopping;
use hopsim::internals::lte_type1::{LteType1, Shift};
use hopsim::internals::lte_type2::LteType2;
use hopsim::internals::mcs::McsTable;
use hopsim::internals::pucch::{self, GroupHopping};
use hopsim::internals::srs::{Partial, Srs, Tree};
use hopsim::internals::units::{PrbCount, SlotInFrame, Symbol, SymbolCount};
use hopsim::internals::{
    Code, Frame, Grant, HopContext, HopRule, RateMatchParams, SRS_BANDWIDTHS, gold, riv, tbs,
};

#[derive(Debug)]
struct Row(HashMap<String, String>);

impl Row {
    fn text(&self, column: &str) -> &str {
        &self.0[column]
    }

    fn get<T: FromStr<Err: Debug>>(&self, column: &str) -> T {
        self.text(column).parse().unwrap()
    }

    fn list<T: FromStr<Err: Debug>>(&self, column: &str) -> Vec<T> {
        let words = self.text(column).split_whitespace();
        words.map(|word| word.parse().unwrap()).collect()
    }

    fn bits(&self, column: &str) -> Vec<u8> {
        self.text(column)
            .chars()
            .flat_map(|digit| {
                (0..4)
                    .rev()
                    .map(move |i| (digit.to_digit(16).unwrap() >> i & 1) as u8)
            })
            .collect()
    }
}

fn folder() -> PathBuf {
    PathBuf::from(
        std::env::var_os("HOPSIM_REFERENCE")
            .expect("HOPSIM_REFERENCE names the folder with vectors/"),
    )
    .join("vectors")
}

/// A test for each file of a subfolder, and one that no file lacks a test.
macro_rules! vectors {
    (in $subfolder:literal: $($name:ident($row:ident) $check:block)*) => {
        $(#[test]
        #[ignore = "needs HOPSIM_REFERENCE"]
        fn $name() {
            let path = folder().join($subfolder).join(concat!(stringify!($name), ".csv"));
            let mut reader = csv::Reader::from_path(path).expect("the file is there");
            let rows: Vec<Row> = reader.deserialize().map(|row| Row(row.unwrap())).collect();
            assert!(!rows.is_empty(), "the file has no rows");
            for $row in &rows {
                let (got, want) = $check;
                assert_eq!(got, want, "{:?}", $row);
            }
        })*

        #[test]
        #[ignore = "needs HOPSIM_REFERENCE"]
        fn every_file_has_a_test() {
            for entry in folder().join($subfolder).read_dir().unwrap() {
                let name = entry.unwrap().file_name().into_string().unwrap();
                assert!(name.strip_suffix(".csv").is_none_or(|stem| [$(stringify!($name)),*].contains(&stem)), "{name}");
            }
        }
    };
}
use vectors;

/// The lowest PRB in both slots of an LTE subframe, as found and as listed.
fn lte_slots(
    row: &Row,
    rule: &dyn HopRule,
    start: &str,
    n_f: u64,
    n_s: u64,
) -> ([u16; 2], [u16; 2]) {
    let grant = Grant {
        start_prb: row.get(start),
        ..Grant::default()
    };
    let place = |half| {
        let at = HopContext {
            n_f,
            n_s: SlotInFrame(n_s),
            half,
            current_tx_nb: row.get("current_tx_nb"),
            ..HopContext::default()
        };
        let hop = rule.hop(at, &grant, PrbCount(row.get("length"))).unwrap();
        hop.start.0
    };
    (
        [0, u32::from(rule.splits_slot())].map(place),
        [row.get("out_prb_slot0"), row.get("out_prb_slot1")],
    )
}

fn coded(row: &Row, code: &Code, data_symbols: usize) -> Vec<u8> {
    let (mut inputs, mut words, qm) = (row.bits("payload_hex"), Vec::new(), row.get("qm"));
    code.attach_checks(&mut inputs);
    code.encode(&inputs, &mut words, usize::MAX);
    let room = RateMatchParams {
        elements: row.get::<usize>("g") / usize::from(qm),
        qm,
        rv: row.get("rv"),
        continues: 0,
        data_symbols,
        punctured: Default::default(),
    };
    code.bit_map(room)
        .into_iter()
        .map(|position| words[position as usize])
        .collect()
}

vectors! {
    in "":

    gold_sequence(row) {
        let mut bits = vec![0; 64];
        gold::Gold::at(row.get("c_init"), row.get("offset")).fill(&mut bits);
        (bits, row.bits("out_bits_hex"))
    }

    lte_type1(row) {
        let carrier_prbs = row.get("n_rb_ul");
        let shift = [Shift::PlusQuarter, Shift::MinusQuarter, Shift::PlusHalf][if carrier_prbs < 50 { 2 } else { row.get("hop_bits") }];
        let rule = LteType1 { carrier_prbs, reserved_prbs: row.get("n_rb_ho"), shift, intra_subframe: row.text("mode") == "intra" };
        lte_slots(row, &rule, "rb_start", 0, 0)
    }

    lte_type2(row) {
        let (intra, tdd) = (row.text("mode") == "intra", row.text("duplex") == "tdd");
        let rule = LteType2::new(row.get("n_rb_ul"), row.get("n_rb_ho"), row.get("n_sb"), intra, row.get("cell_id"), tdd);
        lte_slots(row, &rule, "vrb_start", row.get("frame"), row.get("subframe"))
    }

    nr_pucch_hopping(row) {
        let mode = match row.text("group_hopping") {
            "neither" => GroupHopping::Neither,
            "enable" => GroupHopping::Enable,
            _ => GroupHopping::Disable,
        };
        (pucch::group_and_number(mode, row.get("n_id"), SlotInFrame(row.get("slot")), row.get("hop")), (row.get("out_u"), row.get("out_v")))
    }

    nr_pucch_cyclic_shift(row) {
        let m = row.get::<u32>("m0") + row.get::<u32>("m_cs");
        (pucch::cyclic_shift(row.get("n_id"), SlotInFrame(row.get("slot")), Symbol(row.get("symbol")), m), row.get::<u8>("out_cyclic_shift"))
    }

    nr_srs_hopping(row) {
        let srs = Srs {
            frame: Frame::fdd(15 << row.get::<u8>("numerology")),
            tree: Tree { levels: SRS_BANDWIDTHS[row.get::<usize>("c_srs")], b_srs: row.get("b_srs"), b_hop: row.get("b_hop"), position: row.get("n_rrc") },
            // Some rows lie beyond any bandwidth part, so the shift is added afterwards.
            first_prb: 0,
            comb: row.get("comb"),
            comb_offset: 0,
            cyclic_shift: 0,
            ports: 1,
            ports8_tdm: false,
            start_symbol: 0,
            symbols: row.get("n_symbols"),
            repetition: row.get("repetition"),
            period: (row.text("resource_type") == "periodic").then(|| (row.get("period"), row.get("offset"))),
            partial: Partial { factor: 1, index: 0, start_rb_hopping: false },
            comb_hopping: None,
            shift_hopping: None,
            in_sbfd_slots: false,
            lte: None,
            sequence_id: 0,
            sequence_hopping: SequenceHopping::Neither,
        };
        let parts = srs.transmit(row.get::<u64>("frame") * srs.frame.slots_per_frame() + row.get::<u64>("slot"));
        let prbs = parts.iter().find(|part| part.segment.symbol_set().contains(row.get("symbol"))).unwrap().segment.prbs;
        ((prbs.first() + row.get::<u16>("n_shift"), prbs.len()), (row.get("out_start_prb"), row.get("out_n_prb")))
    }

    nr_riv(row) {
        let (size, start, length, riv) = (row.get("n_bwp"), row.get("rb_start"), row.get("length"), row.get("out_riv"));
        ((riv::encode(size, start, length), riv::decode(size, riv)), (Some(riv), Some((start, length))))
    }

    nr_sliv(row) {
        let (start, length, sliv) = (row.get("start_symbol"), row.get("length"), row.get("out_sliv"));
        ((riv::encode(14, start, length), riv::decode(14, sliv)), (Some(sliv), Some((start, length))))
    }

    nr_tbs(row) {
        let table = match row.text("mcs_table").trim_start_matches("tp_") {
            "qam64" => McsTable::Qam64,
            "qam256" => McsTable::Qam256,
            _ => McsTable::Qam64LowSe,
        };
        let mcs = table.get(row.get("mcs"), row.text("mcs_table").starts_with("tp_"), false).unwrap();
        let overhead = row.get::<u32>("dmrs_re_per_prb") + row.get::<u32>("x_overhead");
        let elements = tbs::resource_elements(SymbolCount(row.get("n_symbols")), overhead, PrbCount(row.get("n_prb")), 1);
        (tbs::transport_block_size(elements, mcs, row.get("layers")), row.get::<u32>("out_tbs"))
    }

    nr_pusch_dmrs_positions(row) {
        let mapping = if row.text("mapping_type") == "A" { Mapping::A { l0: row.get("type_a_position") } } else { Mapping::B };
        let dmrs = DmrsConfig { mapping, additional: row.get("additional_position"), double: false };
        let start = Symbol(row.get("start_symbol"));
        let length = SymbolCount(row.get("length"));
        let symbols = if row.text("intra_slot_hopping") == "on" {
            let first = SymbolCount(length.0 / 2);
            let second = SymbolCount(length.0 - first.0);
            dmrs.hop_positions(SlotHop::First, start, first).unwrap() | dmrs.hop_positions(SlotHop::Second, start + first, second).unwrap()
        } else {
            dmrs.positions(start, length).unwrap()
        };
        (symbols.iter().map(|symbol| symbol.to_string()).collect::<Vec<_>>().join(" "), row.text("out_dmrs_symbols"))
    }

    nr_ulsch_coding(row) {
        let code = Code::nr(row.get("tbs"), row.get::<f64>("rate_x1024") / 1024.0, None).unwrap();
        (coded(row, &code, 1), row.bits("out_bits_hex"))
    }

    lte_ulsch_coding(row) {
        // With one column, the channel interleaver changes nothing.
        let code = Code::lte(row.get("tbs")).unwrap();
        ([1, row.get("n_symbols")].map(|columns| coded(row, &code, columns)), [row.bits("out_bits_hex"), row.bits("out_interleaved_hex")])
    }
}
