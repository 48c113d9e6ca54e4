//! One pass over the statements, for the elements that their terms are sure to touch and the products among them.

use rustc_hash::FxHashSet;

use super::cuboids;
use super::domain::{Domain, Domains};
use super::footprint::Footprint;
use super::product::Product;
use crate::check::{Access, Declared, Kernel, Part, Reach, Statement, Support, without_absent};
use crate::dag::space::{Space, Task, Terms};
use crate::syntax::Role;

/// A part with more operands counts only where it has them all. Trying each takes quadratic time.
const MOST_OPERANDS: usize = 256;

pub(super) struct Survey<'a> {
    kernel: &'a Kernel,
    domains: Domains<'a>,
    /// For each tensor. Those that no transfer depends on stay empty.
    touched: Vec<Footprint>,
    written: Vec<Footprint>,
    /// For each input, the elements that one addend of a `solve` reads.
    solved_from: Vec<u128>,
    pub products: Vec<Product>,
}

impl<'a> Survey<'a> {
    pub fn of(kernel: &'a Kernel) -> Self {
        let statements = distinct_statements(kernel);
        let empty = vec![Footprint::default(); kernel.tensors.len()];
        let domains = Domains::new(kernel, statements.len());
        let mut survey = Self {
            kernel,
            domains,
            touched: empty.clone(),
            solved_from: vec![0; empty.len()],
            written: empty,
            products: Vec::new(),
        };
        for statement in statements {
            let (target, mut reached) = (statement.target.tensor, Footprint::default());
            statement.parts.iter().for_each(|part| survey.add_part(statement, part, &mut reached));
            if reached.len() == elements(&kernel.tensors[target]) && reached.len() < u128::MAX {
                survey.domains.fill(target);
            }
        }
        survey
    }

    /// Adds the updates of large factorisations as products, and the inputs that each `solve` reads by its listed terms.
    pub fn add_systems(&mut self, space: &Space) {
        let (kinds, mut terms) = (space.kinds(), Terms::new(space));
        for (number, domain) in
            space.domains.iter().enumerate().filter(|(number, _)| kinds[*number] == *number)
        {
            let is_input = |tensor: usize| space.grids[tensor].role == Role::In;
            if domain.listed.join.is_some() {
                self.products.push(Product::of_updates(space, domain));
            } else if space.systems[domain.statement].is_some()
                && domain.axes() == 0
                && domain.accesses.iter().any(|read| is_input(read.tensor))
            {
                let mut read = Vec::new();
                let _ = terms.visit(
                    &Task { domain: number, rect: domain.whole.clone(), variant: None },
                    |term| {
                        read.extend(term.elements.iter().filter(|element| is_input(element.0)).copied());
                        Ok::<_, ()>(())
                    },
                );
                read.sort_unstable();
                read.dedup();
                for own in read.chunk_by(|a, b| a.0 == b.0) {
                    self.solved_from[own[0].0] = self.solved_from[own[0].0].max(own.len() as u128);
                }
            }
        }
    }

    /// The elements of a tensor that must be loaded.
    pub fn loaded(&self, tensor: usize) -> u128 {
        self.touched[tensor].len().max(self.solved_from[tensor])
    }

    /// The elements that must be stored.
    pub fn stored(&self, tensor: usize) -> u128 {
        let declared = &self.kernel.tensors[tensor];
        let entries = match self.domains.pattern(tensor) {
            _ if declared.role != Role::Out => 0,
            Some(given) => cuboids::product(declared.block().into_iter().map(u128::from))
                .saturating_mul(given.len() as u128),
            None => elements(declared),
        };
        self.written[tensor].len().max(entries)
    }

    /// `reached` takes the entries that a sparse target is sure to have afterwards.
    fn add_part(&mut self, statement: &Statement, part: &Part, reached: &mut Footprint) {
        let (kernel, target) = (self.kernel, &statement.target);
        let (role, support) = (kernel.tensors[target.tensor].role, Support::of_part(part, kernel.scalar));
        for absent in self.cases(statement, part, &support) {
            let is_nonzero = support.holds(&|operand| !absent[operand]);
            let Ok(left) = without_absent(&part.formula, &absent, kernel.scalar) else { continue };
            if !(is_nonzero && left.is_some() || part.reach == Reach::EveryElement) {
                continue;
            }
            let grows = is_nonzero && part.adds_entries && kernel.tensors[target.tensor].can_grow();
            let operands = part.accesses.iter().zip(&absent).filter(|(_, absent)| !**absent);
            let present = Vec::from_iter(operands.map(|(read, _)| read).chain((!grows).then_some(target)));
            let Some(domain) = self.domains.of(statement, part, &present) else { continue };
            let kept = left.map_or(Vec::new(), |mut formula| formula.renumber());
            kept.into_iter().for_each(|operand| self.touch(&part.accesses[operand], &domain));
            self.touch(target, &domain);
            if role.is_output() {
                self.written[target.tensor].add(target, &domain);
            }
            if grows {
                reached.add(target, &domain);
            }
            if !absent.contains(&true) {
                self.products.extend(Product::of(kernel, target, part, &domain));
            }
        }
    }

    fn touch(&mut self, access: &Access, domain: &Domain) {
        if matches!(self.kernel.tensors[access.tensor].role, Role::In | Role::Inout) {
            self.touched[access.tensor].add(access, domain);
        }
    }

    /// Sets of operands that may be absent: none, all that a term can do without, and those but one. An operand that a
    /// term keeps without them, it keeps with them.
    fn cases(&self, statement: &Statement, part: &Part, support: &Support) -> Vec<Vec<bool>> {
        let count = part.accesses.len();
        let mut cases = vec![vec![false; count]];
        if count <= MOST_OPERANDS {
            let is_optional = |operand: usize| {
                !self.domains.is_always_present(statement, &part.accesses[operand])
                    && (part.reach == Reach::EveryElement || support.holds(&|other| other != operand))
            };
            let optional = Vec::from_iter((0..count).map(is_optional));
            let but = |kept: usize| Vec::from_iter((0..count).map(|other| optional[other] && other != kept));
            cases.extend((0..count).filter(|&operand| optional[operand]).map(but));
            cases.push(optional);
        }
        cases.dedup();
        cases
    }
}

/// Of all its shape. Saturates.
fn elements(tensor: &Declared) -> u128 {
    cuboids::product(tensor.shape.iter().map(|extent| extent.fixed().unwrap_or(0).into()))
}

/// The statements without those that repeat an earlier one, as the rounds of a loop do.
fn distinct_statements(kernel: &Kernel) -> Vec<&Statement> {
    let mut seen = FxHashSet::default();
    Vec::from_iter(kernel.statements.iter().filter(|&statement| {
        let accesses = Vec::from_iter(statement.accesses().map(|access| (access.tensor, &access.subscripts)));
        let parts =
            Vec::from_iter(statement.parts.iter().map(|part| (&part.formula, part.update, part.summed)));
        statement.affines().all(|affine| affine.parameters.is_empty())
            && seen.insert((accesses, parts, &statement.conditions, &statement.extents))
    }))
}
