//! Bounds that come from a kernel's indices. They make no term, so their time does not grow with the dense sizes.
//!
//! Every count of terms or of touched elements is one from below. Whatever is in doubt is left out.

mod cuboids;
mod domain;
mod footprint;
mod loads;
mod product;
mod survey;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;

use super::Bound;
use super::compulsory::Compulsory;
use crate::check::Kernel;
use crate::dag::space::Space;
use crate::game::Machine;
use crate::syntax::Role;
use loads::Loads;
use survey::Survey;

/// No kind of transfer is counted beyond this, so that their sum fits a word.
const MOST_TRANSFERS: u64 = 1 << 62;

/// A bound on every trace of a kernel whose loops are written out and whose sizes are fixed. Its `space` tells of the fill
/// of its factorisations.
pub(crate) fn from_indices(kernel: &Kernel, space: Option<&Space>, machine: Machine) -> Bound {
    let mut survey = Survey::of(kernel);
    space.into_iter().for_each(|space| survey.add_systems(space));
    let compulsory = compulsory(kernel, &survey, machine);
    let mut bound = Bound { cost: compulsory.cost_with(0), name: "compulsory" };
    if let Some((reloads, name)) = reloads(loads::of_products(&survey.products, machine), &compulsory) {
        bound.raise(compulsory.cost_with(reloads), name);
    }
    bound
}

/// Takes the elements of each tensor as perfectly packed.
fn compulsory(kernel: &Kernel, survey: &Survey, machine: Machine) -> Compulsory {
    let lines = |left: &mut u64, elements: u128| {
        let lines = elements.div_ceil(machine.line.into()).min((*left).into()) as u64;
        *left -= lines;
        Some(lines)
    };
    let tensors = || 0..kernel.tensors.len();
    let loads = Vec::from_iter(tensors().map(|tensor| survey.loaded(tensor)).scan(MOST_TRANSFERS, lines));
    let stores = tensors().map(|tensor| survey.stored(tensor)).scan(MOST_TRANSFERS, lines).sum();
    let writes_temp =
        kernel.statements.iter().any(|each| kernel.tensors[each.target.tensor].role == Role::Temp);
    let last_store = u64::from(!writes_temp && loads.iter().any(|&lines| lines > 0));
    Compulsory { loads, stores, fused: machine.fused, last_store }
}

/// The loads beyond the compulsory ones, and the name of the bound that proves most of them. Bounds on different
/// tensors add up.
fn reloads(mut all: Vec<Loads>, compulsory: &Compulsory) -> Option<(u64, &'static str)> {
    let surplus = |loads: &Loads| {
        loads
            .lines
            .saturating_sub(loads.tensors.iter().map(|&tensor| u128::from(compulsory.loads[tensor])).sum())
    };
    all.sort_by_cached_key(|loads| Reverse(surplus(loads)));
    let (mut is_taken, mut sum) = (vec![false; compulsory.loads.len()], 0u128);
    for loads in &all {
        if !loads.tensors.iter().any(|&tensor| is_taken[tensor]) {
            loads.tensors.iter().for_each(|&tensor| is_taken[tensor] = true);
            sum = sum.saturating_add(surplus(loads));
        }
    }
    Some((sum.min(MOST_TRANSFERS.into()) as u64, all.first()?.name))
}
