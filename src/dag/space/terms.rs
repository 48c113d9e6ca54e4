//! The terms of a task, one by one.

use std::ops::ControlFlow;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Space, Task};
use crate::check::Formula;

/// One term. Elements go by their [offsets](super::Grid::offset).
pub(crate) struct Term<'a> {
    /// Counts the different formulas that have turned up.
    pub form: usize,
    pub formula: &'a Formula,
    /// The tensor and the offset of the target, and then of each of the formula's operands.
    pub elements: &'a [(usize, u64)],
}

/// A formula, and the access of each of its operands.
type Form = (Formula, Vec<usize>);

pub(crate) struct Terms<'a> {
    space: &'a Space,
    /// By domain and absent operands.
    numbers: FxHashMap<(usize, Vec<bool>), usize>,
    forms: Vec<Option<Form>>,
}

impl<'a> Terms<'a> {
    pub fn new(space: &'a Space) -> Self {
        Self { space, numbers: FxHashMap::default(), forms: Vec::new() }
    }

    pub fn visit<E>(&mut self, task: &Task, mut visit: impl FnMut(Term) -> Result<(), E>) -> Result<(), E> {
        let (space, domain) = (self.space, &self.space.domains[task.domain]);
        let listed = &domain.listed;
        let (mut offsets, mut elements) = (vec![0; domain.accesses.len()], Vec::new());
        let (mut key, mut known) = ((task.domain, vec![false; offsets.len() - 1]), None);
        let mut at_point = |at: &[u32], variant: u32| {
            if !domain.polytope.holds(at) {
                return Ok(());
            }
            for (number, access) in domain.accesses.iter().enumerate() {
                let grid = &space.grids[access.tensor];
                let coordinates =
                    access.subscripts.iter().zip(grid.whole.iter()).map(|(subscript, range)| {
                        u32::try_from(subscript.value(at)).ok().filter(|&at| i64::from(at) < range[1])
                    });
                let element = coordinates
                    .collect::<Option<SmallVec<[u32; 4]>>>()
                    .filter(|_| listed.uses(variant, number));
                let offset = element.and_then(|element| grid.offset(&element));
                offsets[number] = offset.unwrap_or(0);
                if number > 0
                    && std::mem::replace(&mut key.1[number - 1], offset.is_none()) != offset.is_none()
                {
                    known = None;
                }
            }
            let form = *known.get_or_insert_with(|| self.form(&key));
            let Some((formula, operands)) = &self.forms[form] else { return Ok(()) };
            let accesses = [0].into_iter().chain(operands.iter().map(|operand| operand + 1));
            elements.clear();
            elements.extend(accesses.map(|access| (domain.accesses[access].tensor, offsets[access])));
            visit(Term { form, formula, elements: &elements })
        };
        let fault = listed.visit(&task.rect, |rect, variant| {
            rect.visit_points(|at| at_point(at, variant))
                .map_or_else(ControlFlow::Break, ControlFlow::Continue)
        });
        fault.map_or(Ok(()), Err)
    }

    fn form(&mut self, key: &(usize, Vec<bool>)) -> usize {
        if let Some(&number) = self.numbers.get(key) {
            return number;
        }
        let formula = self.space.domains[key.0].formula(&key.1, self.space.kernel.scalar);
        self.forms.push(formula.map(|mut formula| {
            let operands = formula.renumber();
            (formula, operands)
        }));
        self.numbers.insert(key.clone(), self.forms.len() - 1);
        self.forms.len() - 1
    }
}
