//! Checked plans as loops, tables and vectors, in the [`ir`]. Nothing here moves work from one block to another.

mod axes;
mod builder;
mod chain;
mod copies;
mod driver;
pub(crate) mod ir;
mod master;
mod mirror;
mod nest;
pub(crate) mod order;
mod patterns;
mod rows;
mod scratchpad;
mod signature;
mod strips;
mod tape;
mod tree;
mod unrolled;
mod wave;

use crate::check::{Extent, Parameter};
use crate::game::check::{Checked, CheckedMaster};
use crate::machine::Profile;
use crate::plan::{Addresses, Length, Node};
pub(crate) use builder::Tables;
use builder::{Binding, Builder, Functions};
use ir::{Program, Shared};
pub(crate) use patterns::Coordinates;
pub(crate) use signature::{Listed, Signature};

/// A kernel that is ready to be printed.
pub(crate) struct Lowered {
    pub signature: Signature,
    pub tables: Tables,
    /// In the order of the units.
    pub programs: Vec<(&'static Profile, Program)>,
}

impl Lowered {
    /// Makes the tables from which a caller gets the pattern of a sparse tensor.
    pub fn list_pattern(&mut self, tensor: usize) {
        let listed = &mut self.signature.tensors[tensor];
        listed.coordinates =
            listed.pattern.as_ref().map(|pattern| Coordinates::new(pattern, &mut self.tables));
    }
}

/// There must be one unit for each plan.
pub(crate) fn lower(checked: &Checked, parameters: &[Parameter], units: &'static [Profile]) -> Lowered {
    let (dag, binding) = (&**checked.dag(), &Binding::shared(checked.dag()));
    let addresses = &Addresses::new(dag, &checked.plans()[0].placement, None);
    let mut lowered = Lowered {
        signature: Signature::of_dag(addresses, parameters),
        tables: Tables::default(),
        programs: Vec::new(),
    };
    let mut tapes = tape::Made::default();
    for (plan, unit) in checked.plans().iter().zip(units) {
        let mut functions = Functions::default();
        let mut builder =
            Builder { dag, addresses, binding, unit, tables: &mut lowered.tables, functions: &mut functions };
        let body = if let Node::Moves(machine, moves) = &plan.root {
            let (body, words) = scratchpad::player(&mut builder, &plan.placement, *machine, moves);
            lowered.signature.buffers.push((Shared::Scratchpad, Length::of([Extent::Fixed(words)])));
            body
        } else {
            tree::code(&mut builder, &mut tapes, plan)
        };
        lowered.programs.push((unit, functions.finish(body)));
    }
    lowered
}

pub(crate) fn lower_master(master: &CheckedMaster, units: &'static [Profile]) -> Lowered {
    let mut tables = Tables::default();
    let programs = units.iter().zip(master::programs(master, units, &mut tables)).collect();
    Lowered { signature: Signature::of_master(master), tables, programs }
}
