//! The result of planning: where each element lies, and in which order all terms run. It holds no text and no table.
//!
//! A [`ProgramPlan`] orders the ops of an outline. Each routine that those call has a [`Plan`]: a tree of loops whose
//! leaves are register [`Blocks`], or for a scratchpad the [`Moves`] of a game.

mod addresses;
mod blocks;
mod chain;
mod fusion;
mod moves;
mod program;
mod series;
mod strips;
mod tiles;
mod tree;

pub(crate) use addresses::{Addresses, Layouts};
pub(crate) use blocks::{Access, Block, Blocks, Head, Kind, Mask, Pass, Place, Round, rows_of};
pub(crate) use chain::{Action, LoopChain, PackingBuffer, PlanId, SparseTiling, Task, TiledFormals};
pub(crate) use fusion::{FoldedArray, Member, Pack, Panel, SkewedFusion, Tiling};
pub(crate) use moves::{Move, Moves};
pub(crate) use program::{Group, Order, ProgramPlan};
pub(crate) use series::{Code, Prefetch, Series, Source, Step};
pub(crate) use strips::{Cut, Piece};
pub(crate) use tiles::{
    Body, Listed, Listing, Player, Sample, Shift, Sink, TileLoop, TileMove, TilePlan, Transfer, Window,
};
pub(crate) use tree::{Node, Plan, Run};
