//! The vectors of PUCCH formats 2 to 4, of LTE's control channels and DM-RS, and of LTE-M.
//!
//! The extended cyclic prefix is not simulated, so its rows are held to the columns that do not
//! depend on it.

use std::f64::consts::TAU;

use hopsim::Scenario;
use hopsim::internals::{
    DmrsSequences, DmrsSymbol, Grant, Scrambling, UciCode, UeIdentity, last_config, low_papr,
    resource_elements,
};
use num_complex::Complex32;

use super::{Row, folder, vectors};
use crate::common::scenario;

/// n_DMRS^(2) for each value of the DCI's field, TS 36.211 table 5.5.2.1.1-1.
const DCI_SHIFTS: [usize; 8] = [0, 6, 3, 4, 2, 8, 10, 9];

impl Row {
    /// The scenario with `keys`, and with each key of `columns` whose column is not empty.
    fn scenario(&self, keys: &str, columns: &[(&str, &str)]) -> Scenario {
        let given = columns
            .iter()
            .filter(|(_, column)| !self.text(column).is_empty());
        let given = given.map(|(key, column)| format!("; {key}={}", self.text(column)));
        scenario(&format!("{keys}{}", String::from_iter(given)))
    }

    fn payload(&self) -> Vec<u8> {
        self.bits("payload_hex")[..self.get("n_bits")].to_vec()
    }

    fn is_on(&self, column: &str) -> bool {
        matches!(self.text(column), "on" | "1")
    }

    fn has_normal_prefix(&self) -> bool {
        self.text("cyclic_prefix") == "normal"
    }
}

fn coded_pucch(row: &Row) -> Scenario {
    let mut keys = "carrier.prbs=273".to_owned();
    if row.get::<u8>("format") > 2 {
        let (more_dmrs, is_bpsk) = (
            row.is_on("additional_dmrs"),
            row.text("modulation") != "qpsk",
        );
        keys += &format!("; pucch={{additional_dmrs={more_dmrs}, pi2_bpsk={is_bpsk}}}");
    }
    // A single symbol cannot hop.
    if !row.text("second_prb").is_empty() && row.get::<u8>("n_symbols") > 1 {
        keys += &format!(
            "; pucch.hopping={{mode='intra-slot', second_prb={}}}",
            row.text("second_prb")
        );
    }
    if row.get::<u8>("format") < 4 {
        keys += &format!("; pucch.prbs={}", row.text("n_prb"));
    }
    row.scenario(
        &keys,
        &[
            ("pucch.format", "format"),
            ("pucch.bits", "n_bits"),
            ("pucch.hopping_id", "dmrs_id"),
            ("pucch.group_hopping", "group_hopping"),
            ("pucch.start_symbol", "first_symbol"),
            ("pucch.symbols", "n_symbols"),
            ("pucch.start_prb", "first_prb"),
            ("pucch.occ_length", "occ_length"),
            ("pucch.occ", "occ_index"),
        ],
    )
}

/// The cyclic shift, in twelfths, by which `sent` differs from LTE's base sequence u, v.
fn shift_against(sent: &[Complex32], u: u32, v: u32) -> Option<usize> {
    (0..12).find(|shift| {
        let phases = low_papr::lte_phases(u, v, sent.len()).enumerate();
        phases.zip(sent).all(|((n, cycles), value)| {
            let radians = TAU * (cycles + (n * shift) as f64 / 12.0).fract();
            (value - Complex32::cis(radians as f32)).norm() < 1e-3
        })
    })
}

vectors! {
    in "more":

    nr_uci_coding(row) {
        let mut coded = Vec::new();
        UciCode::new(row.get("n_bits"), row.get("e")).unwrap().encode(&row.payload(), &mut coded);
        (coded, row.bits("out_bits_hex")[..row.get("e")].to_vec())
    }

    nr_pucch_234_grid(row) {
        let scenario = coded_pucch(row);
        let pucch = &last_config(&scenario).unwrap().pucch.as_ref().unwrap().resources[0];
        let scrambling = Scrambling { rnti: row.get("rnti"), identity: row.get("n_id") };
        let sent = resource_elements(pucch, row.get("slot"), &row.payload(), scrambling).unwrap();
        let listed = Vec::from_iter(row.list::<f32>("out_re_x1000").into_iter().zip(row.list::<f32>("out_im_x1000")));
        let is_off = |(value, (re, im)): &(&Complex32, &(f32, f32))| (1000.0 * value.re - re).abs().max((1000.0 * value.im - im).abs()) > 1.0;
        let hops = pucch.segments(row.get("slot"));
        let prbs = Vec::from_iter(hops.iter().flat_map(|hop| vec![hop.prbs.first(); hop.symbols.into()]));
        ((sent.len(), sent.iter().zip(&listed).filter(is_off).count(), prbs), (listed.len(), 0, row.list("out_prb")))
    }

    lte_m_hopping(row) {
        let first_rv = [0, 2, 3, 1][row.get::<usize>("rv_dci")];
        let rv_key = if row.text("ce_mode") == "A" { format!("pusch.rv_sequence=[{first_rv}]") } else { String::new() };
        let scenario = row.scenario(&format!("carrier.rat=lte; pusch.hopping.mode=lte-m; {rv_key}"), &[
            ("carrier.prbs", "n_rb_ul"),
            ("carrier.tdd_config", "tdd_config"),
            ("pusch.ce_mode", "ce_mode"),
            ("pusch.narrowband", "narrowband"),
            ("pusch.start_prb", "rb_start"),
            ("pusch.prbs", "length"),
            ("pusch.repetitions", "repetitions"),
            ("pusch.hopping.offset_narrowbands", "hop_offset"),
            ("pusch.hopping.interval_slots", "hop_interval"),
        ]);
        let pusch = &last_config(&scenario).unwrap().groups[0].pusch;
        let grant = Grant { slot: row.get("first_subframe"), start_prb: pusch.hopping.allocation.start_prb, ..Grant::default() };
        let mut segments = Vec::new();
        pusch.hopping.transmit(&grant, &mut segments).unwrap();
        let got = segments.iter().map(|segment| {
            let guard = u64::from(segment.punctured.contains(0)) + 2 * u64::from(segment.punctured.contains(13));
            [segment.slot, segment.prbs.first().into(), segment.rv.into(), pusch.config.scrambling_slot(segment.slot), guard]
        });
        let columns = ["out_subframe", "out_prb", "out_rv", "out_scrambling_subframe", "out_guard"].map(|column| row.list::<u64>(column));
        let listed = (0..columns[0].len()).map(|repetition| columns.each_ref().map(|column| column[repetition]));
        (Vec::from_iter(got), Vec::from_iter(listed))
    }

    lte_pucch(row) {
        let groups = if row.is_on("group_hopping") { "enable" } else { "neither" };
        let keys = format!("carrier.rat=lte; pucch={{group_hopping='{groups}', hopping.mode='lte'}}");
        let cell = [("carrier.prbs", "n_rb_ul"), ("carrier.cell_id", "cell_id")];
        let resource = [("pucch.shift_spacing", "delta_shift"), ("pucch.mixed_shifts", "n_cs1"), ("pucch.cqi_prbs", "n_rb2"), ("pucch.resource", "n_pucch")];
        let scenario = row.scenario(&keys, &[&cell[..], if row.has_normal_prefix() { &resource } else { &[] }].concat());
        let pucch = &last_config(&scenario).unwrap().pucch.as_ref().unwrap().resources[0];
        let (slots, lte) = (pucch.transmit(row.get("subframe")), pucch.lte.unwrap());
        let got: [Vec<u32>; 6] = [
            slots.iter().map(|slot| slot.u).collect(),
            vec![lte.prb_pair()],
            slots.iter().map(|slot| slot.segment.prbs.first().into()).collect(),
            [0, 1].map(|half| lte.in_slot(half).number).into(),
            [0, 1].map(|half| lte.in_slot(half).cover).into(),
            slots.iter().flat_map(|slot| slot.cyclic_shifts.iter().map(|&shift| shift.into())).collect(),
        ];
        let listed = ["out_u", "out_m", "out_prb", "out_n_prime", "out_cover", "out_cyclic_shift"].map(|column| row.list::<u32>(column));
        let compared = if row.has_normal_prefix() { listed.len() } else { 1 };
        (got[..compared].to_vec(), listed[..compared].to_vec())
    }

    lte_pusch_dmrs(row) {
        let hopping = match (row.is_on("group_hopping"), row.is_on("sequence_hopping")) {
            (true, _) => "group",
            (false, true) => "sequence",
            (false, false) => "neither",
        };
        let scenario = row.scenario(&format!("carrier={{rat='lte', prbs=100}}; pusch.sequence_hopping={hopping}"), &[
            ("carrier.cell_id", "cell_id"),
            ("pusch.prbs", "n_prb"),
            ("pusch.group_assignment", "delta_ss"),
            ("pusch.cyclic_shift", "cyclic_shift"),
        ]);
        let config = &last_config(&scenario).unwrap().groups[0].pusch.config;
        let [u, v] = ["out_u", "out_v"].map(|column| row.list::<u32>(column));
        let shifts = [0, 1].map(|half| {
            let symbol = DmrsSymbol {
                layout: config.dmrs,
                sender: UeIdentity { cell_id: row.get("cell_id"), rnti: 1, port: 0 },
                prbs: &config.shape,
                slot_in_frame: row.get("subframe"),
                symbol: [3, 10][half],
                is_second: false,
            };
            let mut sent = vec![Complex32::ZERO; config.subcarriers()];
            DmrsSequences::default().write(&symbol, &mut sent);
            let of_port_0 = shift_against(&sent, u[half], v[half]).unwrap_or_else(|| panic!("another u or v: {row:?}"));
            (of_port_0 + DCI_SHIFTS[row.get::<usize>("dci_field")]) % 12
        });
        let compared = if row.has_normal_prefix() { shifts.len() } else { 0 };
        (shifts[..compared].to_vec(), row.list::<usize>("out_n_cs")[..compared].to_vec())
    }

    lte_srs_hopping(row) {
        // The first srs-ConfigIndex of each period, TS 36.213 table 8.2-1.
        let periods = [(320, 317), (160, 157), (80, 77), (40, 37), (20, 17), (10, 7), (5, 2), (2, 0)];
        let index: u32 = row.get("i_srs");
        let (period, first) = periods.into_iter().find(|&(_, first)| index >= first).unwrap();
        let scenario = row.scenario(&format!("carrier.rat=lte; srs={{period_slots={period}, offset_slots={}}}", index - first), &[
            ("carrier.prbs", "n_rb_ul"),
            ("srs.c_srs", "c_srs"),
            ("srs.b_srs", "b_srs"),
            ("srs.hopping.b_hop", "b_hop"),
            ("srs.position", "n_rrc"),
        ]);
        let srs = &last_config(&scenario).unwrap().srs.as_ref().unwrap().resources[0];
        let sent = srs.transmit(10 * row.get::<u64>("frame") + row.get::<u64>("subframe"))[0].segment;
        ((sent.hop, sent.prbs.first(), sent.prbs.len()), (row.get("out_n_srs"), row.get("out_start_prb"), row.get("out_n_prb")))
    }
}
