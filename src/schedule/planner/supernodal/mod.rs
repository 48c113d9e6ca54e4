//! Plans a factorisation on [supernodes](crate::plan::Supernodes), from its elimination tree and its column counts.
//!
//! [`subtrees`] shares the tree among threads, [`amalgamation`] finds the supernodes, [`layout`] orders and places them,
//! and [`tasks`] orders the work. Short columns are right-looking, and panels are left-looking.

mod amalgamation;
mod layout;
mod subtrees;
mod tasks;

use super::{Price, Settings};
use crate::check::Action;
use crate::machine::{Event, Tally};
use crate::plan::{Form, Supernodes};
use crate::tensor::Symbolic;
use amalgamation::Model;
use subtrees::Subtrees;

/// A narrower group would make tables that are long beside the factor.
const LEAST_GROUP: usize = 4;

/// The most updates of a column that makes them one by one, and the statements of straight-line code for such columns in a
/// factorisation and in a solve. The first are for a quick build, and the second take the C compiler a second more.
const UNROLLING: [(u64, [u64; 2]); 2] = [(60, [150, 40]), (150, [4000, 400])];

pub(super) fn plan(symbolic: &Symbolic, settings: Settings) -> Supernodes {
    let group = settings.units[0].lanes(settings.scalar).max(LEAST_GROUP) as u32;
    let subtrees = Subtrees::of(symbolic, settings.threads.then_some(settings.unit().cores));
    let (most_scalar, unrolled) = UNROLLING[usize::from(!settings.builds_quickly)];
    let partition =
        amalgamation::partition(symbolic, &subtrees, Model::new(group, symbolic.given.len()), most_scalar);
    let (mut plan, chunks) = layout::lay_out(symbolic, &subtrees, &partition, group, settings.scalar);
    plan.wavefronts = tasks::wavefronts(&plan, &chunks, settings.unit().cores);
    plan.unrolled = unrolled;
    plan.shares_right_sides = settings.threads;
    plan
}

/// A rough one, since no other shape competes. A solve has so many right sides.
pub(super) fn price(plan: &Supernodes, action: &Action, right_sides: f64, settings: Settings) -> Price {
    let (unit, model) = (settings.unit(), Model::new(plan.group, plan.sides()));
    let lanes = unit.lanes(settings.scalar) as f64;
    let cycles = |node: usize| {
        let (own, counts) = (&plan.nodes[node], plan.counts(node));
        let entries = f64::from(own.width()) * f64::from(own.width() + counts[0]);
        match action {
            Action::Factor(_) => model.cycles(own.form, own.width(), counts),
            Action::Substitute(_) if own.form == Form::Panel => entries * right_sides / lanes,
            _ => entries * (right_sides / lanes).ceil(),
        }
    };
    let mut events = Tally::default();
    events.add(Event::Slot, (0..plan.nodes.len()).map(cycles).sum::<f64>() / (unit.price)(Event::Slot));
    Price::of(events, unit)
}
