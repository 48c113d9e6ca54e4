//! A plan: what the schedulers give, and the only source of traces and of C.
//!
//! It says where each element lies, and in which order all terms run. It holds no text and no table. For a
//! processor, its leaves are [`Blocks`]: a few targets stay in registers while terms pass. For a fast memory that
//! the program fills itself, its one leaf is the [`Moves`]. A [`MasterPlan`] joins such plans, and loops over
//! dense axes, into a whole program.

mod addresses;
mod blocks;
mod chain;
mod master;
mod moves;
mod series;
mod strips;
mod tree;
mod wave;

pub(crate) use addresses::{Addresses, Layouts};
pub(crate) use blocks::{Access, Block, Blocks, Head, Kind, Mask, Pass, Place, Round, rows_of};
pub(crate) use chain::{Action, Chain, Frame, Framing, Staging, Task};
pub(crate) use master::{Group, MasterPlan, Order};
pub(crate) use moves::{Move, Moves};
pub(crate) use series::{Code, Prefetch, Series, Source, Step};
pub(crate) use strips::{Cut, Piece};
pub(crate) use tree::{Node, Plan, Run};
pub(crate) use wave::{Member, Pack, Panel, Ring, Tiling, Wave};
