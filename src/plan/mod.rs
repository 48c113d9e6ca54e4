//! The result of planning: where each element lies, and in which order all terms run. It holds no text and no table.
//!
//! A [`ProgramPlan`] orders the ops of an outline. Each routine that those call has a [`Plan`]: a tree of loops whose
//! leaves are register [`Blocks`], or for a scratchpad the [`Moves`] of a game. A game on tiles has a [`TilePlan`], and
//! its C a [`script`].

pub(crate) mod addressed;
mod addresses;
mod blocks;
mod fusion;
mod moves;
mod nest;
mod program;
pub(crate) mod script;
mod series;
mod sparse_tiling;
mod strips;
mod supernodes;
mod tiles;
mod tree;

pub(crate) use addressed::Transfer;
pub(crate) use addresses::{Addresses, Layouts};
pub(crate) use blocks::{Access, Block, Blocks, Head, Kind, Mask, Pass, Place, Round, rows_of};
pub(crate) use fusion::{Bands, FoldedArray, Fusion, Member, PackingBuffer, PlanId, SharedLoop};
pub(crate) use moves::{Move, Moves};
pub(crate) use nest::{Pack, Panel, Tiling};
pub(crate) use program::ProgramPlan;
pub(crate) use series::{Code, Prefetch, Series, Source, Step};
pub(crate) use sparse_tiling::{SparseTiling, Task, TaskTable, TiledFormals};
pub(crate) use strips::{Cut, Piece};
pub(crate) use supernodes::{FactorTask, Form, PanelUpdate, STRIP_GROUPS, Supernode, Supernodes};
pub(crate) use tiles::{
    Allocator, BlockTask, Body, Event, Listed, Listing, Player, SPARE_ROWS, Sample, Shift, Sink, TileLoop,
    TileMove, TilePlan, Window, allot,
};
pub(crate) use tree::{Node, Plan, Run};
