//! How well the tiles of a choice suit a vector unit and a DMA engine, in closed form.
//!
//! The tiles that move least are often slivers, such as a product one index deep, whose tasks spend their time loading and
//! storing their targets. This counts instructions, for vectors of 64 bytes, and knows no particular processor.

use super::nests::Tree;
use crate::check::{Access, members};
use crate::dag::space::Domain;
use crate::machine::LINE_BYTES;

/// In instructions: to start a task, and a row of a transfer.
const TASK: f64 = 100.0;
const ROW: f64 = 20.0;
/// To load and store a vector of the target, and to add up the lanes of one.
const VISIT: f64 = 3.0;
const REDUCTION: f64 = 16.0;
/// To move or copy a vector.
const MOVE: f64 = 3.0;
/// The sums that must be under way to keep the arithmetic busy, and the vectors of a row that a register tile has.
const SUMS: f64 = 8.0;
const STRIP: f64 = 4.0;

/// To transpose an element. That pays for so many rows, and takes a strip of so many lanes at a time.
const TRANSPOSITION: f64 = 3.0;
const PACKED_ROWS: f64 = 16.0;
const PACKED_LANES: f64 = 32.0;

/// An index of a domain that has a loop.
struct Axis {
    own: usize,
    length: f64,
    is_free: bool,
    is_listed: bool,
}

struct Work {
    terms: f64,
    /// The elements of the target.
    targets: f64,
    /// The instructions for a vector of terms.
    weight: f64,
    axes: Vec<Axis>,
    /// The one that the vectors run along.
    vector: Option<usize>,
    /// The axes of the lanes, the rows and the sum, if the vectors could run along the target once an operand is transposed.
    transposed: Option<[usize; 3]>,
}

pub(super) struct Speed {
    pub lanes: f64,
    works: Vec<Work>,
    /// The instructions of all tasks, if no loop is cut.
    least: f64,
}

impl Work {
    fn of(tree: &Tree, number: usize) -> Self {
        let domain @ Domain { accesses, part, .. } = &tree.space.domains[number];
        let loops =
            Vec::from_iter(tree.loops_at(tree.home(number)).map(|own| (own, tree.shift(own, number).index)));
        let axis = |&(own, index): &(usize, usize)| Axis {
            own,
            length: domain.whole.length(index) as f64,
            is_free: accesses[0].indices() >> index & 1 == 1,
            is_listed: domain.enumerated() >> index & 1 == 1,
        };
        let is_along_rows = |index: usize, access: &Access| {
            access
                .subscripts
                .iter()
                .rev()
                .zip(0..)
                .all(|(at, back)| at.factor(index) == 0 || (at.factor(index), back) == (1, 0))
        };
        let vectors = members(domain.axes())
            .filter(|&index| accesses.iter().all(|access| is_along_rows(index, access)));
        let vector = vectors.min_by_key(|index| part.summed >> index & 1);
        let transposed = || {
            let (lanes, _) = accesses[0].subscripts.last()?.as_shifted_index()?;
            let across = Vec::from_iter(accesses.iter().filter(|access| !is_along_rows(lanes, access)));
            let [across] = across[..] else { return None };
            let rows = members(accesses[0].indices() & !across.indices()).last()?;
            let sum = Some(part.summed)
                .filter(|set| set.is_power_of_two() && domain.enumerated() == 0)?
                .ilog2() as usize;
            let [lanes, rows, sum] =
                [lanes, rows, sum].map(|index| loops.iter().position(|own| own.1 == index));
            Some([lanes?, rows?, sum?])
        };
        let (axes, terms) = (Vec::from_iter(loops.iter().map(axis)), domain.terms as f64);
        Self {
            terms,
            targets: axes
                .iter()
                .filter(|axis| axis.is_free)
                .map(|axis| axis.length)
                .product::<f64>()
                .min(terms),
            weight: if part.summed == 0 { accesses.len() as f64 } else { 1.0 },
            vector: loops.iter().position(|own| Some(own.1) == vector),
            transposed: transposed(),
            axes,
        }
    }

    /// Its [`transposed`](Self::transposed) axes, if the tiles are large enough for that.
    fn packed(&self, lanes: f64, step: &impl Fn(usize) -> f64) -> Option<[(usize, f64); 3]> {
        let axes = self.transposed?.map(|at| (at, step(self.axes[at].own).min(self.axes[at].length)));
        (axes[0].1 >= lanes && axes[1].1 >= PACKED_ROWS).then_some(axes)
    }

    fn instructions(&self, lanes: f64, step: impl Fn(usize) -> f64) -> f64 {
        let packed = self.packed(lanes, &step);
        let (along, packing) =
            packed.map_or((self.vector, 0.0), |[lanes, rows, _]| (Some(lanes.0), TRANSPOSITION / rows.1));
        let step = |axis: &Axis| step(axis.own).min(axis.length);
        let count = |axis: &Axis| (axis.length / step(axis)).ceil();
        // What is left of a row takes ever narrower vectors.
        let pieces =
            |length: f64| (length / lanes).floor() + f64::from(((length % lanes) as u64).count_ones());
        let vector = along.map(|axis| &self.axes[axis]);
        let (share, strip) = vector.map_or((1.0, 1.0), |axis| {
            let (full, step) = (count(axis) - 1.0, step(axis));
            ((full * pieces(step) + pieces(axis.length - full * step)) / axis.length, pieces(step).min(STRIP))
        });
        let summed = self.axes.iter().filter(|axis| !axis.is_free);
        let visits = (self.targets * summed.clone().map(count).product::<f64>()).min(self.terms);
        let rows = self.axes.iter().zip(0..).filter(|(axis, at)| axis.is_free && Some(*at) != along);
        let rows = rows.map(|(axis, _)| step(axis)).fold(1.0, f64::max);
        let waits = if summed.count() > 0 { (SUMS / (rows * strip)).max(1.0) } else { 1.0 };
        // A listed point is looked up once for each strip, and a dense operand is read once for each tile of rows.
        let lookups = match self.axes.iter().any(|axis| axis.is_listed) {
            true => 2.0 / strip,
            false if self.axes.iter().all(|axis| axis.is_free) => 0.0,
            false => STRIP / rows,
        };
        let visit = if vector.is_some_and(|axis| !axis.is_free) { REDUCTION } else { VISIT * share };
        let tasks = self.axes.iter().map(count).product::<f64>().min(self.terms);
        self.terms * (share * (self.weight + lookups).max(waits) + packing) + visits * visit + tasks * TASK
    }
}

impl Speed {
    pub fn new(tree: &Tree) -> Self {
        let lanes = (LINE_BYTES / tree.space.kernel.scalar.bytes() as u64) as f64;
        let works = Vec::from_iter(tree.domains.clone().map(|domain| Work::of(tree, domain)));
        Self {
            lanes,
            least: works.iter().map(|work| work.instructions(lanes, |_| f64::INFINITY)).sum(),
            works,
        }
    }

    /// The words beside the windows in which tasks transpose an operand, with some to align the buffers.
    pub fn room(&self, steps: &[i64]) -> f64 {
        let packs = self.works.iter().filter_map(|work| work.packed(self.lanes, &|own| steps[own] as f64));
        let words = |[(_, lanes), _, (_, sum)]: [(usize, f64); 3]| {
            sum * if lanes < PACKED_LANES { self.lanes } else { PACKED_LANES }
        };
        packs.map(|pack| words(pack) + STRIP * self.lanes).fold(0.0, f64::max)
    }

    /// The instructions to move or copy so many words, in rows of some length.
    pub fn of_moving(&self, words: f64, row: f64) -> f64 {
        words * (MOVE / self.lanes + ROW / row.max(1.0))
    }

    /// From 0 to 1, the share of the instructions that whole loops would need too. Those for `moving` data come on top.
    pub fn efficiency(&self, steps: &[i64], moving: f64) -> f64 {
        let tasks: f64 =
            self.works.iter().map(|work| work.instructions(self.lanes, |own| steps[own] as f64)).sum();
        (self.least / (tasks + moving)).min(1.0)
    }
}
