//! Recognises Gaussian elimination in statements that are solved together, whatever their names and their variant.
//!
//! Each such system is this recurrence on one *unscaled* factor F, for all k below i and j:
//!
//! ```text
//! F[i, j] = S[i, j] - F[i, k] * s[k] * F[k, j]
//! ```
//!
//! S is the sum of the addends that read nothing of the system. Each triangle that the system writes is one of F with its
//! columns scaled. Those scales, s, and the vectors and diagonals that it writes are formulas of the pivot `F[k, k]`.

use std::collections::BTreeMap;
use std::ops::Range;

use super::regions::{self, DIAGONAL, LOWER, Region, UPPER, pair};
use super::scale::{Scale, over_vectors};
use crate::check::{Access, Extent, Formula, IndexSet, Kernel, Part, Statement, Turn, Update};
use crate::syntax::Role;
use crate::tensor::Binary;

/// A triangle of a matrix, as a side of the unscaled factor with each column scaled.
#[derive(Clone, Debug)]
pub(super) struct Triangle {
    pub side: usize,
    pub scale: Scale,
}

pub(super) struct Recurrence {
    pub n: u64,
    pub sides: usize,
    /// For each statement, whether it has a sum over the earlier pivots.
    pub accumulates: Vec<bool>,
    /// The statement that writes each region of a tensor.
    pub writers: BTreeMap<(usize, Region), usize>,
    /// The matrices that have no values and no entries but those from this system.
    pub own: Vec<usize>,
    pub triangles: BTreeMap<(usize, Region), Triangle>,
    /// Their keys, each after the one that it is a copy of.
    pub resolved: Vec<(usize, Region)>,
    /// Vectors and diagonals, each after those that it reads. A matrix stands for its diagonal, and [`PIVOT`] for the pivot.
    pub vectors: Vec<(usize, Formula)>,
    /// s.
    pub scale: Scale,
}

pub(super) const PIVOT: usize = usize::MAX;

struct Matcher<'a> {
    kernel: &'a Kernel,
    statements: &'a [Statement],
    found: Recurrence,
}

/// Whether a statement adds to the value that its target had.
pub(super) fn keeps_target(statement: &Statement) -> bool {
    !statement.parts.first().is_some_and(Part::is_reset)
}

fn then(statement: &Statement) -> Option<&Part> {
    statement.parts.iter().find(|part| part.turn == Turn::Then)
}

impl Recurrence {
    pub fn of(kernel: &Kernel, system: Range<usize>) -> Option<Self> {
        let statements = &kernel.statements[system];
        let n = kernel.tensors[statements[0].target.tensor].shape.first()?.fixed()?;
        let (accumulates, writers, own, triangles, resolved, vectors, scale) = Default::default();
        let found = Self { n, sides: 0, accumulates, writers, own, triangles, resolved, vectors, scale };
        let mut matcher = Matcher { kernel, statements, found };
        (kernel.scalar.is_float() && n > 0).then_some(())?;
        matcher.targets()?;
        matcher.triangles()?;
        matcher.updates()?;
        matcher.vectors()?;
        Some(matcher.found)
    }

    /// Whether a part reads an element of the system, other than its own target.
    pub fn is_recursive(&self, statement: &Statement, part: &Part) -> bool {
        part.accesses.iter().any(|read| self.writes(read.tensor) && !read.same_as(&statement.target))
    }

    fn writes(&self, tensor: usize) -> bool {
        self.writers.keys().any(|key| key.0 == tensor)
    }
}

impl<'a> Matcher<'a> {
    fn targets(&mut self) -> Option<()> {
        for (number, statement) in self.statements.iter().enumerate() {
            let (tensor, declared) = (statement.target.tensor, &self.kernel.tensors[statement.target.tensor]);
            let shape = vec![Extent::Fixed(self.found.n); 1 + usize::from(declared.sparse)];
            let fits =
                declared.shape == shape && declared.block_rank == 0 && !declared.masked && !declared.packed;
            (fits && matches!(statement.reduction, Binary::Add | Binary::Sub)).then_some(())?;
            for region in regions::written(statement)? {
                self.found.writers.insert((tensor, region), number).is_none().then_some(())?;
            }
        }
        self.found.accumulates = self.statements.iter().map(|each| self.update(each).is_some()).collect();
        for statement in self.statements {
            let (tensor, declared) = (statement.target.tensor, &self.kernel.tensors[statement.target.tensor]);
            let mut writers = self.kernel.statements.iter().filter(|other| other.target.tensor == tensor);
            let is_round =
                |other: &Statement| self.statements.iter().any(|own| own.target.span == other.target.span);
            let is_own = declared.role != Role::Inout
                && declared.data.is_none()
                && writers.all(|other| is_round(other) && !keeps_target(other));
            let is_in_place = declared.sparse && keeps_target(statement) && self.update(statement).is_some();
            (is_own || is_in_place).then_some(())?;
            self.found.own.extend((is_own && declared.sparse).then_some(tensor));
        }
        Some(())
    }

    /// A statement's sum over the earlier pivots, if its other addends read nothing of the system.
    fn update(&self, statement: &'a Statement) -> Option<&'a Part> {
        let mut addends = statement.parts.iter().filter(|part| part.turn != Turn::Then);
        let update = addends.find(|part| self.found.is_recursive(statement, part))?;
        let is_alone = !addends.any(|part| self.found.is_recursive(statement, part));
        (is_alone && update.summed.count_ones() == 1).then_some(update)
    }

    /// The scalar, the vector or the diagonal that an access reads at one of the indices `pivot`.
    fn vector(&self, access: &Access, pivot: IndexSet) -> Option<usize> {
        let declared = &self.kernel.tensors[access.tensor];
        let is_at_pivot =
            || pair(access).is_some_and(|both| both.iter().all(|index| pivot >> index & 1 == 1));
        let fits = if self.found.writes(access.tensor) {
            self.found.writers.contains_key(&(access.tensor, DIAGONAL)) && is_at_pivot()
        } else {
            let is_vector = declared.shape == [Extent::Fixed(self.found.n)];
            !declared.sparse && (declared.shape.is_empty() || is_vector && is_at_pivot())
        };
        fits.then_some(access.tensor)
    }

    /// The triangle of which an access reads the column `pivot`, in one of the indices `row`.
    fn triangle(&self, access: &Access, row: IndexSet, pivot: usize) -> Option<&Triangle> {
        let region = match pair(access)? {
            [own, column] if column == pivot && row >> own & 1 == 1 => LOWER,
            [column, own] if column == pivot && row >> own & 1 == 1 => UPPER,
            _ => return None,
        };
        self.found.triangles.get(&(access.tensor, region))
    }

    /// Each region beside the diagonal: its key, its statement, and the indices of its row and of its pivot.
    fn off_diagonal(&self) -> Vec<((usize, Region), &'a Statement, [usize; 2])> {
        let each =
            self.found.writers.iter().filter(|(key, _)| key.1 != DIAGONAL).filter_map(|(&key, &number)| {
                let [i, j] = pair(&self.statements[number].target)?;
                Some((key, &self.statements[number], if key.1 == LOWER { [i, j] } else { [j, i] }))
            });
        each.collect()
    }

    fn triangles(&mut self) -> Option<()> {
        let all = self.off_diagonal();
        let summed =
            Vec::from_iter(all.iter().filter(|each| self.update(each.1).is_some()).map(|each| each.0.1));
        self.found.sides =
            matches!(summed[..], [_] | [LOWER, UPPER] | [UPPER, LOWER]).then_some(summed.len())?;
        // A scaled copy may come before its original.
        for &(key, statement, [row, pivot]) in all.iter().cycle().take(all.len() * all.len()) {
            let at_pivot = |access: &Access| self.vector(access, 1 << pivot);
            let unfinished =
                match &Vec::from_iter(statement.parts.iter().filter(|part| part.turn == Turn::Reduce))[..] {
                    _ if self.update(statement).is_some() => Triangle {
                        side: usize::from(key.1 == UPPER) % self.found.sides,
                        scale: Scale::default(),
                    },
                    [copy] if copy.summed == 0 => {
                        let (scale, [original]) = Scale::of_part(copy, at_pivot)?;
                        let Some(original) = self.triangle(original, 1 << row, pivot) else { continue };
                        Triangle { side: original.side, scale: original.scale.times(&scale) }
                    }
                    _ => return None,
                };
            let scale = then(statement).map_or(Some(Scale::default()), |part| {
                let (scale, [own]) = Scale::of_part(part, at_pivot)?;
                own.same_as(&statement.target).then_some(scale)
            })?;
            let known = self
                .found
                .triangles
                .insert(key, Triangle { scale: unfinished.scale.times(&scale), ..unfinished });
            self.found.resolved.extend(known.is_none().then_some(key));
        }
        (self.found.triangles.len() == all.len()).then_some(())
    }

    /// All sums must have the same s, and just one must give the pivot.
    fn updates(&mut self) -> Option<()> {
        let mut scales = Vec::new();
        for (key, statement, [row, pivot]) in self.off_diagonal() {
            if let Some(update) = self.update(statement) {
                scales.push(self.scale_of(
                    statement,
                    update,
                    [1 << row, 1 << pivot],
                    self.found.triangles[&key].side,
                )?);
            }
        }
        let diagonals = self
            .found
            .writers
            .iter()
            .filter(|(key, number)| key.1 == DIAGONAL && self.found.accumulates[**number]);
        let [(_, &number)] = Vec::from_iter(diagonals)[..] else { return None };
        let statement = &self.statements[number];
        self.found.scale =
            self.scale_of(statement, self.update(statement)?, [statement.target.indices(); 2], 0)?;
        scales.iter().all(|scale| scale.equals(&self.found.scale)).then_some(())
    }

    /// The s of a sum into a side, whose row and column have these indices.
    fn scale_of(
        &self,
        statement: &Statement,
        update: &Part,
        [row, column]: [IndexSet; 2],
        side: usize,
    ) -> Option<Scale> {
        let (k, [i, j]) = (update.summed.trailing_zeros() as usize, pair(&statement.target)?);
        let (scale, [a, b]) = Scale::of_part(update, |access| self.vector(access, update.summed))?;
        let (left, right) = [[a, b], [b, a]].into_iter().find_map(|[a, b]| {
            let (left, right) = (self.triangle(a, row, k)?, self.triangle(b, column, k)?);
            ([left.side, right.side] == [side, (side + 1) % self.found.sides]).then_some((left, right))
        })?;
        let may_exist = |access: &Access, at: &[u32]| {
            let region = pair(access).map(|[row, column]| at[row].cmp(&at[column]));
            !self.found.own.contains(&access.tensor)
                || region.is_some_and(|region| self.found.writers.contains_key(&(access.tensor, region)))
        };
        let regions = regions::written(statement)?;
        let is_right = |(at, holds): &(Vec<u32>, bool)| {
            !regions.contains(&at[i].cmp(&at[j]))
                || (*holds && may_exist(a, at) && may_exist(b, at)) == (at[k] < at[i].min(at[j]))
        };
        let is_over_earlier_pivots =
            regions::samples(statement, row | column | update.summed)?.iter().all(is_right);
        is_over_earlier_pivots.then(|| scale.negated().times(&left.scale).times(&right.scale))
    }

    fn vectors(&mut self) -> Option<()> {
        let diagonals = self.found.writers.iter().filter(|(key, _)| key.1 == DIAGONAL);
        let mut left = diagonals
            .map(|(key, &number)| Some((key.0, self.at_pivot(&self.statements[number])?)))
            .collect::<Option<Vec<_>>>()?;
        while !left.is_empty() {
            let is_ready = |(_, formula): &(usize, Formula)| {
                formula.operands().iter().all(|operand| left.iter().all(|other| other.0 != *operand))
            };
            let next = left.iter().position(is_ready)?;
            self.found.vectors.push(left.remove(next));
        }
        Some(())
    }

    /// The value that a statement gives its vector or its diagonal.
    fn at_pivot(&self, statement: &'a Statement) -> Option<Formula> {
        let over = |part: &Part| {
            over_vectors(&part.formula, part, &|access| self.vector(access, statement.target.indices()))
        };
        let addend = |part: &Part| match part.update {
            Update::Reduce(op) if part.summed == 0 => Some((op, over(part)?)),
            _ => None,
        };
        let unfinished = match self.update(statement) {
            Some(_) => Formula::Operand(PIVOT),
            None => {
                let addends = statement.parts.iter().filter(|part| part.turn == Turn::Reduce);
                Formula::sum(addends.map(addend).collect::<Option<Vec<_>>>()?)?
            }
        };
        let Some(then) = then(statement) else { return Some(unfinished) };
        let mut finished = over(then)?;
        finished.visit_leaves(&mut |leaf| {
            if *leaf == Formula::Operand(statement.target.tensor) {
                *leaf = unfinished.clone();
            }
        });
        Some(finished)
    }
}
