//! The bandwidth tree, TS 38.211 §6.4.1.4.3.
//!
//! Level b splits each sub-band of level b - 1 into N_b parts of m_SRS,b PRBs. The UE sends on one
//! sub-band of level B_SRS. Down to level b_hop its branch is fixed; below that the branch follows
//! the counter n_SRS, so that every sub-band is sounded in turn.

/// n_RRC counts in steps of this many PRBs.
pub(super) const POSITION_STEP_PRBS: u16 = 4;

/// The bandwidth tree and where in it the UE is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tree {
    /// m_SRS,b and N_b for each level b: the table's row C_SRS.
    pub levels: [(u16, u16); 4],
    /// The level whose sub-bands the UE sends on.
    pub b_srs: usize,
    /// The level within one of whose sub-bands it hops. From `b_srs` on, it does not hop.
    pub b_hop: usize,
    /// n_RRC, `freqDomainPosition`.
    pub position: u16,
}

impl Tree {
    /// m_SRS,b, the PRBs of a sub-band at level `b`.
    pub fn prbs(self, b: usize) -> u16 {
        self.levels[b].0
    }

    /// N_b, the sub-bands at level `b` within one of the level above.
    pub(super) fn branches(self, b: usize) -> u64 {
        u64::from(self.levels[b].1)
    }

    /// The sub-bands at level `b` in the hopping band: the product of N_j for j = b_hop + 1 to b.
    pub(super) fn subbands(self, b: usize) -> u64 {
        (self.b_hop + 1..=b).map(|j| self.branches(j)).product()
    }

    /// The number of hops that it takes to sound the whole hopping band.
    pub fn cycle(self) -> u64 {
        self.subbands(self.b_srs)
    }

    /// The first PRB of hop `n_srs`, counted from the tree's start, §6.4.1.4.3.
    pub fn start_prb(self, n_srs: u64) -> u16 {
        (0..=self.b_srs)
            .map(|b| self.prbs(b) * self.branch(b, n_srs))
            .sum()
    }

    /// n_b, the branch that hop `n_srs` takes at level `b`.
    fn branch(self, b: usize, n_srs: u64) -> u16 {
        let configured = u64::from(POSITION_STEP_PRBS * self.position / self.prbs(b));
        ((self.branch_offset(b, n_srs) + configured) % self.branches(b)) as u16
    }

    /// F_b(n_SRS). Each step crosses about half of the branches, so that successive hops lie far
    /// apart.
    fn branch_offset(self, b: usize, n_srs: u64) -> u64 {
        if b <= self.b_hop {
            return 0;
        }
        let branches = self.branches(b);
        let hops_per_step = self.subbands(b - 1);
        if branches.is_multiple_of(2) {
            let in_cycle = n_srs % self.subbands(b);
            branches / 2 * (in_cycle / hops_per_step) + in_cycle / (2 * hops_per_step)
        } else {
            branches / 2 * (n_srs / hops_per_step)
        }
    }
}
