//! The rules for phases, each of which becomes a C function.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::{Declared, Faults, Kernel, Phase, twice};
use crate::error::{Source, Span};
use crate::syntax::Role;
use crate::syntax::ast::{Head, Item, Word};

/// The other functions that a kernel has, and those that it may have for each tensor.
const FUNCTIONS: [&str; 2] = ["with", "workspace"];
const TENSOR_FUNCTIONS: [&str; 5] = ["length_", "pack_", "unpack_", "entries_", "pattern_"];

pub(super) fn check(source: &Source, items: &[Item], tensors: &[Declared], faults: &mut Faults) {
    let mut seen: FxHashMap<&str, &Word> = FxHashMap::default();
    for item in items {
        let Item::Block(Head::Phase(name), _) = item else { continue };
        let is_tensor = |rest: &str| tensors.iter().any(|tensor| tensor.name == rest);
        let mut rests = TENSOR_FUNCTIONS.iter().filter_map(|start| name.text.strip_prefix(start));
        if let Some(first) = seen.insert(&name.text, name) {
            faults.push(twice(source, &format!("the phase `{}`", name.text), name, first));
        } else if FUNCTIONS.contains(&name.text.as_str()) || rests.any(is_tensor) {
            let message =
                format!("no phase can be called `{0}`, since the C has another `KERNEL_{0}`", name.text);
            faults.push(source.error(name.span.clone(), message));
        }
    }
    if let Some(span) = outside(items).filter(|_| !seen.is_empty()) {
        let fault = source.error(span, "this statement is in no phase");
        faults.push(fault.with_note("in a kernel that has phases, every statement must be in one"));
    }
}

pub(super) fn of(kernel: &Kernel, names: &[&Word]) -> Vec<Phase> {
    let mut phases =
        Vec::from_iter(names.iter().map(|name| Phase { name: name.text.clone(), tensors: BTreeSet::new() }));
    let outputs = kernel
        .phase_spans()
        .into_iter()
        .enumerate()
        .filter(|(tensor, _)| kernel.tensors[*tensor].role == Role::Out);
    for (tensor, phase) in kernel.uses_by_phase().chain(outputs.map(|(tensor, [first, _])| (tensor, first))) {
        phases.get_mut(phase).into_iter().for_each(|phase| _ = phase.tensors.insert(tensor));
    }
    phases
}

/// The place of the first statement that is in no phase.
fn outside(items: &[Item]) -> Option<Span> {
    items.iter().find_map(|item| match item {
        Item::Statement(statement) => Some(statement.target.span.clone()),
        Item::Block(Head::Repeat(_) | Head::Solve, body) => outside(body),
        _ => None,
    })
}
