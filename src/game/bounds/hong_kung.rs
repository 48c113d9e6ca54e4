//! The bound of Hong and Kung (1981) for terms with the structure of a matrix product, by the argument of Irony,
//! Toledo and Tiskin (2004). It reads the points off the DAG, and so serves the sparse products whose terms
//! [the indices](super::indexed) do not tell.
//!
//! Cut a trace into stretches of R *arrivals*, that is, LOAD or INIT moves. A stretch sees at most M/B + R lines. If
//! its terms are points (i, j, k) whose three elements are the point's projections, then x, y and z elements allow at
//! most sqrt(xyz) terms (Loomis and Whitney 1949). Partial computations change nothing, since each term still needs
//! its three elements resident, and neither does the layout, since the count is in elements.

use petgraph::unionfind::UnionFind;

use super::compulsory::Compulsory;
use super::has_fixed_lines;
use super::interference::without_repeats;
use super::stretches::{fewest_arrivals, most_points, sharing};
use crate::dag::{Dag, Form, Placement};
use crate::game::Machine;
use crate::lists::Lists;
use crate::syntax::Role;

/// Each form tried costs a pass over the terms.
const FORMS_TRIED: usize = 2;

/// The loads beyond the compulsory ones.
pub(super) fn reloads(dag: &Dag, placement: &Placement, machine: Machine, compulsory: &Compulsory) -> u64 {
    let mut counts = vec![0u64; dag.forms.len()];
    dag.terms.forms.iter().for_each(|&form| counts[form as usize] += 1);
    let mut products: Vec<Product> = (0..dag.forms.len()).filter_map(|form| Product::of(dag, form)).collect();
    products.sort_by_key(|product| std::cmp::Reverse(counts[product.form]));
    let of_product = |product: &Product| {
        let mut tensors = product.tensors.to_vec();
        tensors.sort_unstable();
        tensors.dedup();
        let first_arrivals = |&number: &usize| {
            let tensor = &dag.tensors[number];
            if !tensor.role.is_fresh() {
                compulsory.loads[number]
            } else if tensor.wide {
                let elements = tensor.length() * dag.width();
                if tensor.packed { elements } else { elements.div_ceil(machine.line) }
            } else if has_fixed_lines(dag, tensor, machine) {
                placement.lines_of[number].len() as u64
            } else {
                tensor.length()
            }
        };
        let counted: u64 = tensors.iter().map(first_arrivals).sum();
        let reloads = |points: u64| product.arrivals(points * dag.width(), machine).saturating_sub(counted);
        if reloads(counts[product.form]) > 0 { reloads(product.points(dag)) } else { 0 }
    };
    products.iter().take(FORMS_TRIED).map(of_product).max().unwrap_or(0)
}

/// The terms of one form, seen through their target and two operands.
struct Product {
    form: usize,
    operands: [usize; 2],
    /// Of the target and the two operands.
    tensors: [usize; 3],
}

impl Product {
    /// Takes the two largest operands that live in memory. With lanes, exactly one of the two must be wide: the
    /// lane is then part of the index that it shares with the target.
    fn of(dag: &Dag, number: usize) -> Option<Self> {
        let Form { target, operands: tensors, .. } = &dag.forms[number];
        let largest = |skipped: Option<usize>, wide: bool| {
            let fits = |&operand: &usize| {
                let tensor = &dag.tensors[tensors[operand]];
                Some(operand) != skipped && tensor.role != Role::Const && tensor.wide == wide
            };
            (0..tensors.len()).filter(fits).max_by_key(|&operand| dag.tensors[tensors[operand]].count())
        };
        let first = largest(None, false)?;
        let second = largest(Some(first), dag.lanes.is_some())?;
        Some(Self {
            form: number,
            operands: [first, second],
            tensors: [*target, tensors[first], tensors[second]],
        })
    }

    /// The fewest arrivals of lines of the three tensors in which so many points can be computed.
    fn arrivals(&self, points: u64, machine: Machine) -> u64 {
        let most = |lines: u128| most_points(lines * u128::from(machine.line), sharing(&self.tensors));
        fewest_arrivals(points.into(), machine.slots() as u128, most).try_into().unwrap_or(u64::MAX)
    }

    /// The number of distinct points among the terms.
    ///
    /// The indices are read off the DAG: two terms agree in an index if a chain of terms links them, each of which
    /// shares one of two factors with the next. So each factor determines two of a term's three indices.
    fn points(&self, dag: &Dag) -> u64 {
        let sizes = self.tensors.map(|tensor| dag.tensors[tensor].count() as u32);
        let firsts = self.tensors.map(|tensor| dag.tensors[tensor].first.raw());
        let terms = dag.term_ids().filter(|term| dag.terms.forms[term.index()] as usize == self.form);
        let factors = terms.map(|term| {
            let [a, b] = self.operands.map(|operand| dag.operands(term)[operand]);
            [dag.target(term).raw() - firsts[0], a.raw() - firsts[1], b.raw() - firsts[2]]
        });
        let index = |one: usize, other: usize| {
            let mut classes = UnionFind::<u32>::new((sizes[one] + sizes[other]) as usize);
            factors.clone().for_each(|factor| _ = classes.union(factor[one], sizes[one] + factor[other]));
            classes.into_labeling()
        };
        let (i, j, k) = (index(0, 1), index(1, 2), index(0, 2));
        // Targets with the same i and k count as one.
        let mut cells: Vec<(u32, u32, u32)> =
            (0..sizes[0]).map(|c| (i[c as usize], k[c as usize], c)).collect();
        cells.sort_unstable();
        let mut cell_of = vec![0; cells.len()];
        for (cell, same) in cells.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).enumerate() {
            same.iter().for_each(|&(_, _, target)| cell_of[target as usize] = cell);
        }
        let by_cell = factors.map(|[target, a, _]| (cell_of[target as usize], j[a as usize]));
        without_repeats(&Lists::grouped(cells.len(), by_cell), j.len()).items().len() as u64
    }
}
