//! Checked plans as loops, tables and vectors, in the [`ir`]. Nothing here moves work from one block to another.

mod builder;
mod driver;
pub(crate) mod ir;
mod rows;
mod scratchpad;
mod strips;
mod tape;
mod tree;
mod unrolled;

use crate::game::check::Checked;
use crate::machine::Profile;
use crate::plan::{Addresses, Node};
use builder::Builder;
pub(crate) use builder::Tables;
use ir::Program;

/// A kernel that is ready to be printed.
pub(crate) struct Lowered<'a> {
    pub addresses: Addresses<'a>,
    pub tables: Tables,
    /// In the order of the units.
    pub programs: Vec<(&'static Profile, Program)>,
    /// The words of the buffer, if the programs play a game on one.
    pub scratchpad: Option<u64>,
}

/// There must be one unit for each plan.
pub(crate) fn lower<'a>(checked: &'a Checked, units: &'static [Profile]) -> Lowered<'a> {
    let addresses = Addresses::new(checked.dag(), &checked.plans()[0].placement);
    let (mut tables, mut tapes, mut programs, mut scratchpad) =
        (Tables::default(), tape::Made::default(), Vec::new(), None);
    for (plan, unit) in checked.plans().iter().zip(units) {
        let mut builder = Builder::new(&addresses, unit, &mut tables);
        let body = if let Node::Moves(machine, moves) = &plan.root {
            let (body, words) = scratchpad::player(&mut builder, &plan.placement, *machine, moves);
            scratchpad = Some(words);
            body
        } else {
            tree::code(&mut builder, &mut tapes, plan)
        };
        programs.push((unit, builder.finish(body)));
    }
    Lowered { addresses, tables, programs, scratchpad }
}
