//! The rules for phases, each of which becomes a C function.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::{Declared, Extent, Faults, Kernel, Phase, Statement, twice};
use crate::error::{Source, Span};
use crate::syntax::Role;
use crate::syntax::ast::{Head, Item, Word};

/// The other functions that a kernel has, and those that it may have for each tensor.
const FUNCTIONS: [&str; 2] = ["with", "workspace"];
const TENSOR_FUNCTIONS: [&str; 5] = ["length_", "pack_", "unpack_", "entries_", "pattern_"];

pub(super) fn check(source: &Source, items: &[Item], tensors: &[Declared], faults: &mut Faults) {
    let mut seen: FxHashMap<&str, &Word> = FxHashMap::default();
    for item in items {
        let Item::Block(Head::Phase { name, .. }, _) = item else { continue };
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

pub(super) fn of(kernel: &Kernel, names: &[(&Word, bool)]) -> Vec<Phase> {
    let phase = |&(name, is_optional): &(&Word, bool)| Phase {
        name: name.text.clone(),
        is_optional,
        tensors: BTreeSet::new(),
    };
    let mut phases = Vec::from_iter(names.iter().map(phase));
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

/// Optional phases come last, and no other phase can tell whether one has run.
pub(super) fn check_optional(kernel: &Kernel, names: &[(&Word, bool)], faults: &mut Faults) {
    let Some(first) = names.iter().position(|name| name.1) else { return };
    if first == 0 || names[first..].iter().any(|name| !name.1) {
        let message = "optional phases must come after all others, of which there must be one";
        return faults.push(kernel.source.error(names[first].0.span.clone(), message));
    }
    let spans = kernel.phase_spans();
    for Statement { target, phase, .. } in kernel.statements.iter().filter(|each| each.phase >= first) {
        if let Some(other) = spans[target.tensor].into_iter().find(|other| other != phase) {
            let (tensor, other) = (&kernel.tensors[target.tensor].name, &kernel.phases[other].name);
            let message =
                format!("an optional phase cannot write `{tensor}`, which the phase `{other}` uses");
            faults.push(kernel.source.error(target.span.clone(), message));
        }
    }
}

impl Kernel {
    /// For each tensor, whether only optional phases use it.
    pub fn optional_tensors(&self) -> Vec<bool> {
        let is_optional =
            |[first, _]: [usize; 2]| self.phases.get(first).is_some_and(|phase| phase.is_optional);
        self.phase_spans().into_iter().map(is_optional).collect()
    }

    /// What a trace holds, if the kernel has optional phases. Their tensors become empty, so that all keep their numbers.
    pub fn without_optional_phases(&self) -> Option<Self> {
        let required = self.phases.iter().position(|phase| phase.is_optional)?;
        let mut kernel = self.clone();
        kernel.statements.retain(|statement| statement.phase < required);
        kernel.phases.truncate(required);
        let is_kept =
            |number: &u64| kernel.statements.iter().any(|statement| statement.fills_bracket(self, *number));
        kernel.brackets = self.brackets.iter().copied().filter(is_kept).collect();
        for (tensor, _) in kernel.tensors.iter_mut().zip(self.optional_tensors()).filter(|pair| pair.1) {
            *tensor = Declared::temp(tensor.name.clone(), tensor.span.clone(), vec![Extent::Fixed(0)]);
        }
        Some(kernel)
    }
}

/// The place of the first statement that is in no phase.
fn outside(items: &[Item]) -> Option<Span> {
    items.iter().find_map(|item| match item {
        Item::Statement(statement) => Some(statement.target.span.clone()),
        Item::Block(Head::Repeat(_) | Head::Solve | Head::Inlined(_), body) => outside(body),
        _ => None,
    })
}
