//! The integration tests, as one binary: each further binary would link the whole crate again.

mod cell;
mod cli;
mod collisions;
mod common;
mod control;
mod decisions;
mod decoders;
mod every_key;
mod fading;
mod files;
mod formats;
mod link;
mod manual;
mod network;
mod patterns;
mod pinned;
mod rare;
mod report;
mod retransmissions;
mod rules;
mod scenarios;
mod shards;
mod slurm;
mod statistics;
mod variants;
mod vectors;
