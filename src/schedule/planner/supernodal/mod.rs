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

pub(crate) fn knob(name: &str, default: f64) -> f64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap())
}

pub(super) fn plan(symbolic: &Symbolic, settings: Settings) -> Supernodes {
    let group = settings.units[0].lanes(settings.scalar).max(LEAST_GROUP) as u32;
    let subtrees = Subtrees::of(symbolic, settings.threads.then_some(settings.unit().cores));
    let partition = amalgamation::partition(symbolic, &subtrees, Model::new(group, symbolic.given.len()));
    let (mut plan, chunks) = layout::lay_out(symbolic, &subtrees, &partition, group, settings.scalar);
    plan.wavefronts = tasks::wavefronts(&plan, &chunks, settings.unit().cores);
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
