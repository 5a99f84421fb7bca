//! The resources of further UEs, which differ in comb, cyclic shift or sub-band.

use super::tree::POSITION_STEP_PRBS;
use super::{Srs, Tree, cyclic_shifts};

impl Srs {
    /// The orthogonal resources on its symbols, itself first. Comb offsets are used up first, then
    /// sub-bands, then cyclic shifts, each as far from the earlier ones as it can be.
    pub fn orthogonal_resources(&self) -> Vec<Self> {
        let mut resources = Vec::new();
        let mut used = Vec::new();
        for cyclic_shift in self.cyclic_shifts_farthest_first() {
            let on_free_combs = self.claim_combs(cyclic_shift, &mut used);
            for tree in self.every_subband() {
                resources.extend(on_free_combs.iter().map(|resource| Self {
                    tree,
                    ..resource.clone()
                }));
            }
        }
        resources
    }

    /// Its own cyclic shift, then the one half a turn away, then those a quarter away, and so on.
    fn cyclic_shifts_farthest_first(&self) -> Vec<u8> {
        const TURN_DIVISORS: [u8; 7] = [1, 2, 4, 8, 3, 6, 12];
        let count = cyclic_shifts(self.comb);
        let mut distances = Vec::from_iter(0..count);
        distances.sort_by_key(|&distance| {
            TURN_DIVISORS
                .into_iter()
                .position(|divisor| (distance * divisor).is_multiple_of(count))
        });
        distances
            .into_iter()
            .map(|distance| (self.cyclic_shift + distance) % count)
            .collect()
    }

    /// The resources with this cyclic shift whose ports need none of the `used` pairs of cyclic
    /// shift and comb offset. Their own pairs are added to `used`.
    fn claim_combs(&self, cyclic_shift: u8, used: &mut Vec<(u8, u8)>) -> Vec<Self> {
        let mut claimed = Vec::new();
        for distance in 0..self.comb {
            let comb_offset = (self.comb_offset + distance) % self.comb;
            let resource = Self {
                comb_offset,
                cyclic_shift,
                ..self.clone()
            };
            let needed: Vec<(u8, u8)> = (0..self.ports)
                .map(|port| resource.port_resources(port))
                .map(|(shift, comb_step)| (shift, (comb_offset + comb_step) % self.comb))
                .collect();
            if needed.iter().all(|pair| !used.contains(pair)) {
                used.extend(needed);
                claimed.push(resource);
            }
        }
        claimed
    }

    /// Its tree with the position moved to each sub-band in turn, its own first.
    fn every_subband(&self) -> impl Iterator<Item = Tree> + use<> {
        let tree = self.tree;
        let subband_prbs = tree.prbs(tree.b_srs);
        let positions = tree.prbs(0) / POSITION_STEP_PRBS;
        let others = (1..tree.prbs(0) / subband_prbs).map(move |subband| Tree {
            position: (tree.position + subband * subband_prbs / POSITION_STEP_PRBS) % positions,
            ..tree
        });
        std::iter::once(tree).chain(others)
    }
}
