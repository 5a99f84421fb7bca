//! The beginning of a drop: new channels and UEs, their configured grants and their first packets.

use super::{EventLoop, SimDrop};
use crate::channel::fading::source::Realization;
use crate::hopping::rules::Grant;
use crate::link::pusch::Engine;
use crate::numeric::stream::Purpose;
use crate::scenario::config::Access;
use crate::sim::deployment::stream_id;
use crate::sim::pusch::buffer::Buffer;
use crate::sim::pusch::event_queue::Event;
use crate::sim::pusch::prepared::first_symbol;
use crate::sim::pusch::scheduler::configured::{Members, joint_period};
use crate::sim::pusch::scheduler::fairness::ServedRate;
use crate::sim::pusch::scheduler::link_adaptation::Olla;
use crate::sim::pusch::scheduler::power::PowerLoop;
use crate::sim::pusch::scheduler::selective::ChannelKnowledge;
use crate::sim::pusch::shared_grid::SharedGrid;
use crate::sim::pusch::traffic::PacketSource;
use crate::sim::pusch::ue::{Account, GrantedSlots, Ue};
use crate::stats::tally::{Count, Tally};

/// A cell's first PRB is drawn from this many widths of the carrier, so that it is uniform modulo
/// any group's number of start PRBs.
const DRAWN_CARRIER_WIDTHS: usize = 1 << 16;

impl<E: Engine> EventLoop<'_, E> {
    pub(super) fn begin_drop(&mut self, sim_drop: SimDrop, tally: &mut Tally) {
        let config = self.prepared.config;
        let key = sim_drop.key;
        self.now = sim_drop.first_slot;
        self.sim_drop = sim_drop;
        self.events.reset(self.now);
        self.ues.clear();
        self.harq.clear();
        self.open_measurements = 0;
        self.occupancy.clear();
        self.scheduler.reset(self.now);
        self.channels.source.begin(Realization {
            key,
            shared_key: key.purpose(Purpose::Fading),
            first_slot: self.sim_drop.fading_slot,
            batch: self.sim_drop.batch,
        });
        let groups = config
            .groups
            .iter()
            .map(|group| (&group.ues, group.pusch.config.shape.len()));
        let of_control = self
            .prepared
            .shared_grid
            .iter()
            .flat_map(SharedGrid::groups);
        let groups = groups.chain(of_control.map(|(ues, link)| (ues, link.config.shape.len())));
        self.deployment
            .place(config, groups, key, self.sim_drop.snr);
        if let Some(places) = &self.deployment.places {
            self.channels.source.place(places);
        }

        let mut next_prbs: Vec<usize> = (0..config.cells())
            .map(|cell| self.draw_first_prb(cell))
            .collect();
        for (index, group) in config.groups.iter().enumerate() {
            let first_ue = self.ues.len();
            for member in 0..group.ues.count {
                let ue = self.add_ue(index, member, &mut next_prbs);
                self.await_packet(ue);
                self.recorder(tally, ue).add(Count::Channels, 1);
            }
            if let Access::Configured { sharing, .. } = group.access {
                self.assign_configured_grants(index, sharing, first_ue);
            }
        }
        self.count_gaps_between_occasions(tally);
        self.assign_srs();
        self.begin_control();
        if !self.sim_drop.stop_and_wait {
            self.events
                .add(self.sim_drop.measured.start, Event::WindowEdge, 0);
            self.events
                .add(self.sim_drop.measured.end, Event::WindowEdge, 0);
        }
    }

    /// Cells that all filled the band from PRB 0 would collide far more often than by chance.
    fn draw_first_prb(&self, cell: usize) -> usize {
        let config = self.prepared.config;
        if config.cells() == 1 {
            return 0;
        }
        let key = self.sim_drop.key.purpose(Purpose::Home).with(cell as u64);
        key.below(usize::from(config.carrier.prbs) * DRAWN_CARRIER_WIDTHS)
    }

    /// Adds the next UE of the deployment and returns its number. Its home is at its cell's entry
    /// of `next_prbs`, which then moves on by one allocation.
    fn add_ue(&mut self, group_index: usize, member: usize, next_prbs: &mut [usize]) -> usize {
        let config = self.prepared.config;
        let group = &config.groups[group_index];
        let ue = self.ues.len();
        let placed = &self.deployment.ues[ue];
        let stream_id = stream_id(group_index, member) as u64;
        let packets = PacketSource::new(
            group.traffic,
            config.carrier.frame.symbol_seconds(),
            first_symbol(self.now),
            self.sim_drop.key.purpose(Purpose::Traffic).with(stream_id),
        );
        let free_processes = if self.sim_drop.stop_and_wait {
            1
        } else {
            group.pusch.hopping.harq.processes
        };
        let prbs = usize::from(group.pusch.config.shape.len());
        self.ues.push(Ue {
            group: group_index,
            cell: placed.cell,
            stream_id,
            snr: placed.snr,
            headroom_db: placed.headroom_db,
            account: Account::new(packets.clone()),
            packets,
            buffer: Buffer::default(),
            is_queued: false,
            blocks_begun: 0,
            free_processes,
            home: next_prbs[placed.cell].div_ceil(prbs),
            granted_slots: GrantedSlots::default(),
            configured_grant: None,
            olla: Olla::default(),
            power_loop: PowerLoop::default(),
            served_rate: ServedRate::default(),
            channel_knowledge: ChannelKnowledge::default(),
        });
        next_prbs[placed.cell] += prbs;
        ue
    }

    /// Gives their configured grants to a group's UEs, which are those from `first_ue` on.
    fn assign_configured_grants(&mut self, group_index: usize, sharing: usize, first_ue: usize) {
        let config = self.prepared.config;
        let key = self.sim_drop.key;
        for cell in 0..config.cells() {
            let template = Grant {
                slot: self.now,
                draw: self.hop_draw_of_cell(cell),
                ..Grant::default()
            };
            let ues = Vec::from_iter(self.ues[first_ue..].iter_mut().filter(|ue| ue.cell == cell));
            let shuffle_key = (config.cells() > 1).then(|| {
                key.purpose(Purpose::Home)
                    .with(cell as u64)
                    .with(group_index as u64)
            });
            let members = Members {
                group_index,
                group: &config.groups[group_index],
                layouts: &self.scheduler.layouts[group_index][0],
                cell,
                joint_period: joint_period(&config.groups),
                count: ues.len(),
                sharing,
                shuffle_key,
            };
            let grants = self.scheduler.cells[cell]
                .configured
                .assign(&members, template);
            for (ue, grant) in ues.into_iter().zip(grants) {
                ue.configured_grant = Some(grant);
            }
        }
    }

    /// Counts the PRBs that configured grants leave unusable. If some group is scheduled, its UEs
    /// fill these gaps, and each round of grants counts what they cannot.
    fn count_gaps_between_occasions(&self, tally: &mut Tally) {
        let config = self.prepared.config;
        if config
            .groups
            .iter()
            .any(|group| group.access.is_scheduled())
        {
            return;
        }
        let per_slot: f64 = self
            .scheduler
            .cells
            .iter()
            .filter(|cell| !cell.configured.is_empty())
            .map(|cell| {
                cell.configured
                    .unusable(&config.groups, &config.carrier, self.now)
            })
            .sum();
        let slots = self.sim_drop.measured.end - self.sim_drop.measured.start;
        tally.counters[0][Count::UnusablePrbSymbols] += (per_slot * slots as f64).round() as u64;
    }
}
