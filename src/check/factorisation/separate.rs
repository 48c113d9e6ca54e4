//! Rewrites a kernel around its factorisations, as the [module above](super) shows.

use std::collections::{BTreeMap, BTreeSet};

use super::recurrence::{PIVOT, Recurrence, Triangle, keeps_target};
use super::regions::{DIAGONAL, LOWER, Region, pair};
use super::scale::Scale;
use super::substitution::{Readable, is_chained};
use super::{Action, Factorisation, Pivoting, Separated, Step, Substitution};
use crate::check::build::{access, assignment, part, plain};
use crate::check::{Affine, Condition, Declared, Extent, Formula, Kernel, Part, Statement, Turn, Update};
use crate::error::Span;
use crate::syntax::Role;
use crate::tensor::{Binary, Comparison};

enum Item {
    Statement(Statement),
    /// It is dropped unless its target is needed.
    Copy(usize, Statement),
    Step(Step),
}

struct Separator<'a> {
    written: &'a Kernel,
    tensors: Vec<Declared>,
    /// The temps that were added, by the start of their system and their name.
    added: BTreeMap<(usize, String), usize>,
    factorisations: Vec<(Factorisation, Readable)>,
    items: Vec<Item>,
    /// For each item, the first statement of the system that it comes from.
    origins: Vec<usize>,
}

pub(super) fn run(kernel: Kernel, left_in: &BTreeSet<usize>, kept: &BTreeSet<usize>) -> Separated {
    let (added, factorisations, items, origins) = Default::default();
    let mut separator = Separator {
        written: &kernel,
        tensors: kernel.tensors.clone(),
        added,
        factorisations,
        items,
        origins,
    };
    let (mut next, first_writes) = (0, kernel.first_writes());
    while let Some(first) = kernel.statements.get(next) {
        let system = kernel.system(next);
        let is_wanted = first.solve && !left_in.contains(&first.target.span.start);
        match is_wanted.then(|| Recurrence::of(&kernel, system.clone())).flatten() {
            Some(recurrence) => separator.factor(&kernel.statements[system.clone()], recurrence),
            None => system.clone().for_each(|number| {
                separator.other(&kernel.statements[number], is_wanted, first_writes[number])
            }),
        }
        separator.origins.resize(separator.items.len(), next);
        next = system.end;
    }
    separator.finish(kept)
}

impl Separator<'_> {
    /// A temp of a system, with so many dimensions of `n`. A matrix is sparse.
    fn temp(&mut self, span: &Span, name: String, n: u64, rank: usize) -> usize {
        *self.added.entry((span.start, name.clone())).or_insert_with(|| {
            self.tensors.push(Declared {
                sparse: rank == 2,
                ..Declared::temp(name, span.clone(), vec![Extent::Fixed(n); rank])
            });
            self.tensors.len() - 1
        })
    }

    fn step(&mut self, beside: &Statement, factorisation: usize, action: Action) {
        let (loops, phase, segment) = (beside.loops.clone(), beside.phase, beside.segment);
        self.items.push(Item::Step(Step {
            before: 0,
            loops,
            phase,
            segment,
            written_at: beside.target.span.start,
            factorisation,
            action,
        }));
    }

    /// Makes a statement read the vectors of diagonals.
    fn on_diagonals(&self, statement: &Statement) -> Statement {
        let mut statement = statement.clone();
        for read in statement.parts.iter_mut().flat_map(|part| &mut part.accesses) {
            let vector =
                self.factorisations.iter().find_map(|(_, factor)| factor.diagonals.get(&read.tensor));
            if let Some(&vector) = vector.filter(|_| read.subscripts[0] == read.subscripts[1]) {
                read.tensor = vector;
                read.subscripts.pop();
            }
        }
        statement
    }

    fn other(&mut self, statement: &Statement, is_wanted: bool, is_first_write: bool) {
        let statement = self.on_diagonals(statement);
        let rest =
            statement.parts.iter().filter(|part| part.turn != Turn::Then && !is_chained(&statement, part));
        let rest = Vec::from_iter(rest.cloned());
        // The first write of a tensor has to stay a statement.
        let found = (is_wanted && !(is_first_write && rest.is_empty())).then(|| {
            let kernel =
                Kernel::of_tensors(self.written.source.clone(), self.written.scalar, self.tensors.clone());
            let mut factors = self.factorisations.iter().enumerate();
            factors.find_map(|(number, (_, factor))| {
                Some((number, Substitution::of(&kernel, &statement, factor)?))
            })
        });
        let Some((factorisation, substitution)) = found.flatten() else {
            return self.items.push(Item::Statement(statement));
        };
        self.items.extend(
            (!rest.is_empty()).then(|| Item::Statement(plain(&statement, statement.target.clone(), rest))),
        );
        self.step(&statement, factorisation, Action::Substitute(substitution));
    }

    fn factor(&mut self, statements: &[Statement], mut recurrence: Recurrence) {
        let (span, n) = (&statements[0].target.span, recurrence.n);
        let name = |tensor: usize| &self.written.tensors[tensor].name;
        let first = name(statements[0].target.tensor);
        let matrix = self.temp(span, format!("the matrix of {first}"), n, 2);
        let storage = self.temp(span, format!("the supernodes of {first}"), n, 1);
        let exact = self.temp(span, format!("the factor of {first}"), n, 2);
        self.tensors[exact].masked = true;
        for (statement, _) in statements.iter().zip(&recurrence.accumulates).filter(|pair| *pair.1) {
            let assembly = self.on_diagonals(&assembly(statement, &recurrence, matrix));
            self.items.push(Item::Statement(assembly));
        }

        let mut vectors = BTreeMap::from([(PIVOT, storage)]);
        for &(tensor, _) in recurrence.vectors.iter().filter(|own| self.written.tensors[own.0].sparse) {
            vectors.insert(tensor, self.temp(span, format!("the diagonal of {}", name(tensor)), n, 1));
        }
        let vector = |tensor: usize| *vectors.get(&tensor).unwrap_or(&tensor);
        let renamed = |mut formula: Formula| {
            formula.visit_operands(&mut |operand| *operand = vector(*operand));
            formula
        };
        let (scalar, mut scales) = (self.written.scalar, BTreeMap::new());
        let own =
            recurrence.vectors.iter().map(|(tensor, formula)| (vector(*tensor), renamed(formula.clone())));
        let mut pivoting =
            Pivoting { vectors: own.collect(), scale: renamed(recurrence.scale.formula(scalar)) };
        // What a scale reads may change before the triangle is used, unless only this system writes it.
        for (&key, Triangle { scale, .. }) in
            recurrence.triangles.iter_mut().filter(|own| !own.1.scale.is_one())
        {
            let kept = match renamed(scale.formula(scalar)) {
                Formula::Operand(tensor) if pivoting.vectors.iter().any(|own| own.0 == tensor) => tensor,
                formula => {
                    let side = if key.1 == LOWER { "columns" } else { "rows" };
                    let temp = self.temp(span, format!("the scales of the {side} of {}", name(key.0)), n, 1);
                    pivoting.vectors.push((temp, formula));
                    temp
                }
            };
            *scale = Scale::of_vector(kept);
            scales.insert(key, kept);
        }

        let is_own = |tensor: &usize| recurrence.own.contains(tensor);
        let readable = Readable {
            n,
            triangles: recurrence.triangles.clone().into_iter().filter(|own| is_own(&own.0.0)).collect(),
            diagonals: vectors.clone().into_iter().filter(|own| is_own(&own.0)).collect(),
        };
        let factorisation = Factorisation {
            span: span.clone(),
            n: n as usize,
            sides: recurrence.sides,
            matrix,
            storage,
            exact: Some(exact),
        };
        let number =
            self.factorisations.iter().position(|known| known.0.span == *span).unwrap_or_else(|| {
                self.factorisations.push((factorisation, readable));
                self.factorisations.len() - 1
            });
        self.step(&statements[0], number, Action::Factor(pivoting));
        self.step(&statements[0], number, Action::Extract);
        for (&key, &writer) in &recurrence.writers {
            let copy = match recurrence.triangles.get(&key) {
                Some(triangle) => {
                    triangle_copy(&statements[writer], key.1, exact, triangle.side, scales.get(&key))
                }
                None if self.written.tensors[key.0].sparse => {
                    diagonal_copy(&statements[writer], vector(key.0))
                }
                None => continue,
            };
            self.items.push(Item::Copy(number, copy));
        }
    }

    fn finish(self, kept: &BTreeSet<usize>) -> Separated {
        let Self { written, tensors, factorisations, items, origins: all_origins, .. } = self;
        let statements =
            items.iter().filter_map(|item| if let Item::Statement(own) = item { Some(own) } else { None });
        let read = BTreeSet::from_iter(statements.flat_map(Statement::reads).map(|read| read.tensor));
        let is_needed = |copy: &Statement| {
            let tensor = copy.target.tensor;
            tensors[tensor].role != Role::Temp || read.contains(&tensor) || kept.contains(&tensor)
        };
        let copied = |item: &Item| {
            if let Item::Copy(number, copy) = item { is_needed(copy).then_some(*number) } else { None }
        };
        let copied = BTreeSet::from_iter(items.iter().filter_map(copied));
        let factorisations = factorisations.into_iter().enumerate().map(|(number, (own, _))| Factorisation {
            exact: own.exact.filter(|_| copied.contains(&number)),
            ..own
        });
        let (factorisations, mut statements, mut steps) =
            (Vec::from_iter(factorisations), Vec::new(), Vec::new());
        let (mut phases, mut origins) = (written.phases.clone(), Vec::new());
        for (item, origin) in items.into_iter().zip(all_origins) {
            match item {
                Item::Statement(statement) => statements.push(statement),
                Item::Copy(_, copy) => statements.extend(is_needed(&copy).then_some(copy)),
                Item::Step(Step { action: Action::Extract, factorisation, .. })
                    if !copied.contains(&factorisation) => {}
                Item::Step(step) => {
                    if let Some(phase) = phases.get_mut(step.phase) {
                        phase.tensors.extend(
                            step.action
                                .vectors()
                                .into_iter()
                                .chain([factorisations[step.factorisation].storage]),
                        );
                    }
                    steps.push(Step { before: statements.len(), ..step });
                }
            }
            origins.resize(statements.len(), origin);
        }
        Separated {
            kernel: Kernel { tensors, statements, phases, ..written.clone() },
            factorisations,
            steps,
            origins,
        }
    }
}

/// The statement that gives `matrix` the addends of another which are not recursive.
fn assembly(statement: &Statement, recurrence: &Recurrence, matrix: usize) -> Statement {
    let target = &statement.target;
    let is_assigned = statement.parts[0].update == Update::Assign;
    let earlier = (keeps_target(statement) && !is_assigned)
        .then(|| part(&statement.parts[0], Turn::Reduce, Formula::Operand(0), vec![target.clone()]));
    let addend = |own: &Part| match own.update {
        _ if own.turn == Turn::Then || own.is_reset() || recurrence.is_recursive(statement, own) => None,
        Update::Assign => Some(part(own, Turn::Reduce, own.formula.clone(), own.accesses.clone())),
        Update::Reduce(_) => Some(Part { turn: Turn::Reduce, ..own.clone() }),
    };
    let target = access(matrix, &pair(target).expect("it was recognised"), &target.span);
    assignment(statement, target, earlier.into_iter().chain(statement.parts.iter().filter_map(addend)))
}

/// The statement that gives a region of another's target from a side of the `exact` factor.
fn triangle_copy(
    like: &Statement,
    region: Region,
    exact: usize,
    side: usize,
    scale: Option<&usize>,
) -> Statement {
    debug_assert_ne!(region, DIAGONAL);
    let ([i, j], span) = (pair(&like.target).expect("it was recognised"), &like.target.span);
    let [row, pivot] = if region == LOWER { [i, j] } else { [j, i] };
    let mut reads = vec![access(exact, &if side == 0 { [row, pivot] } else { [pivot, row] }, span)];
    reads.extend(scale.map(|&scale| access(scale, &[pivot], span)));
    let formula = (0..reads.len())
        .map(Formula::Operand)
        .reduce(|a, b| Formula::Binary(Binary::Mul, a.into(), b.into()));
    let copy = part(&like.parts[0], Turn::Reduce, formula.expect("it reads the factor"), reads);
    let difference = Affine::index(pivot).and(-1, &Affine::index(row));
    let conditions = vec![Condition { difference, comparison: Comparison::Less }];
    Statement { conditions, ..assignment(like, like.target.clone(), [copy]) }
}

fn diagonal_copy(like: &Statement, vector: usize) -> Statement {
    let ([i, _], span) = (pair(&like.target).expect("it was recognised"), &like.target.span);
    let copy = part(&like.parts[0], Turn::Reduce, Formula::Operand(0), vec![access(vector, &[i], span)]);
    Statement {
        conditions: Vec::new(),
        ..assignment(like, access(like.target.tensor, &[i, i], span), [copy])
    }
}
