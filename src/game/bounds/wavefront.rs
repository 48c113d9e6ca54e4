//! The wavefront bound for deep DAGs (Elango, Rastello, Pouchet, Ramanujam and Sadayappan 2014), extended to partial
//! sums.
//!
//! A *value* is a version of an element, as in SSA form: from one run of writes to the last read before the next. At
//! the moment when a *pivot* value is finished, terms have touched each of its ancestors, and each of its descendants
//! still awaits one. Take a path from an ancestor to a descendant, on which neighbours share a term. Some value on it
//! is live, so it is resident or must be reloaded. Of w vertex-disjoint paths, at most M have theirs resident. That
//! adds up over pivots whose paths share no value.
//!
//! Where values have sizes, the paths are a flow with those as vertex capacities: each carries the least size that
//! its values have left. The live values are a cut, so they are together as large as the flow.
//!
//! The paths are packed greedily, shortest first. A *cone* is a pivot's nearest ancestors or descendants, and the
//! *yield* of its paths is the number of reloads that they prove for each unit of capacity that they take.

use crate::cancel::checkpoint;
use crate::dag::Dag;
use crate::game::Machine;
use crate::lists::Lists;
use crate::rng::Rng;
use crate::syntax::Role;

/// The pivots on which each size of cone is tried.
const SAMPLES: usize = 4;
/// The choice of that size may take one step in so many.
const SAMPLING: u64 = 4;
/// In each pass over the pivots, the share of the samples' best yield that one must have to keep its paths.
const DEMANDS: [f64; 3] = [0.8, 0.4, 0.0];

/// Transfers beyond the compulsory ones.
#[derive(Clone, Copy, Default)]
pub(crate) struct Spills {
    pub loads: u64,
    pub stores: u64,
}

/// Stops after about `work` steps.
pub(crate) fn spills(dag: &Dag, machine: Machine, work: u64) -> Spills {
    // Sizes are in elements, but in lines for a graph with sizes, whose nodes share none.
    let per_line = if dag.sized_node().is_some() { 1 } else { machine.line };
    let room = machine.slots() * per_line as usize;
    let beyond_one: u64 = dag.tensors.iter().map(|tensor| tensor.slots(machine.line) - 1).sum();
    let is_crowded = room < dag.variables + beyond_one as usize;
    let is_affordable = (dag.terms.len() + dag.terms.operands.items().len()) as u64 <= work;
    let Some(values) = (is_affordable && is_crowded).then(|| Values::of(dag, machine.line)) else {
        return Spills::default();
    };
    let Spills { loads, stores } = PathPacking::new(&values, room).run(work);
    let lines = |elements: u64| (elements * dag.width()).div_ceil(per_line);
    Spills { loads: lines(loads), stores: lines(stores) }
}

/// The values of one lane.
struct Values {
    /// For each term, the value that it writes and those that it reads.
    of_term: Lists,
    terms: Lists,
    is_temp: Vec<bool>,
    sizes: Vec<u32>,
    /// The values that are both written and read.
    pivots: Vec<u32>,
}

impl Values {
    fn of(dag: &Dag, line_size: u64) -> Self {
        // An element that all lanes share would be counted once for each.
        let counts = |tensor: usize| {
            dag.tensors[tensor].role != Role::Const && dag.tensors[tensor].wide == dag.lanes.is_some()
        };
        // For each element, its value now. For each value, whether a term has written it, and read it.
        let (mut current, mut accesses) = (vec![None; dag.variables], Vec::<[bool; 2]>::new());
        let (mut of_term, mut is_temp, mut own) = (Lists::default(), Vec::new(), Vec::new());
        let mut sizes = Vec::new();
        for term in dag.term_ids().filter(|&term| counts(dag.form(term).target)) {
            let (form, target) = (dag.form(term), dag.target(term));
            let operands = form.operands.iter().copied().zip(dag.operands(term).iter().copied());
            let read = operands.filter(|&(tensor, node)| counts(tensor) && node != target);
            for (tensor, node) in [(form.target, target)].into_iter().chain(read) {
                let is_read = node != target;
                let lasting =
                    current[node.index()].filter(|&value: &u32| is_read || !accesses[value as usize][1]);
                let value = lasting.unwrap_or_else(|| {
                    accesses.push([false; 2]);
                    is_temp.push(dag.tensors[tensor].role == Role::Temp);
                    sizes.push(dag.tensors[tensor].slots(line_size) as u32);
                    accesses.len() as u32 - 1
                });
                accesses[value as usize][usize::from(is_read)] = true;
                current[node.index()] = Some(value);
                own.push(value);
            }
            of_term.push(own.drain(..));
        }
        let pivots =
            Vec::from_iter((0..accesses.len() as u32).filter(|&value| accesses[value as usize] == [true; 2]));
        let terms = if pivots.is_empty() { Lists::default() } else { of_term.transposed(accesses.len()) };
        Self { of_term, terms, is_temp, sizes, pivots }
    }

    fn size(&self, values: &[u32]) -> usize {
        values.iter().map(|&value| self.sizes[value as usize] as usize).sum()
    }

    /// For each term of a value, the values that it touches.
    fn around(&self, value: u32) -> impl Iterator<Item = &[u32]> {
        self.terms[value as usize].iter().map(|&term| &self.of_term[term as usize])
    }
}

/// The paths of one pivot.
#[derive(Default)]
struct DisjointPaths {
    /// Each value on each path, with what that path carries.
    values: Vec<(u32, u32)>,
    /// The capacity that they take in all.
    volume: usize,
    flow: usize,
    /// The flow on paths that have only temps. No compulsory store can stand in for theirs.
    of_temps: usize,
}

#[derive(Clone, Copy, Default)]
struct Mark {
    /// Its capacity that no path has taken.
    left: u32,
    /// The last cone, and the last search for paths, that reached it.
    cone: u32,
    search: u32,
    /// Its distance from the ancestors in that search.
    distance: u32,
}

/// A greedy packing of paths.
struct PathPacking<'a> {
    values: &'a Values,
    /// The size of fast memory.
    room: usize,
    marks: Vec<Mark>,
    /// The number of the last cone or search.
    stamp: u32,
    steps: u64,
}

impl<'a> PathPacking<'a> {
    fn new(values: &'a Values, room: usize) -> Self {
        let marks = values.sizes.iter().map(|&left| Mark { left, ..Mark::default() }).collect();
        Self { values, room, marks, stamp: 0, steps: 0 }
    }

    fn run(mut self, work: u64) -> Spills {
        let (mut pivots, mut total) = (self.values.pivots.clone(), Spills::default());
        Rng::new(0).shuffle(&mut pivots);
        let Some((cone, best_yield)) = self.scale(&pivots, work) else { return total };
        for (demand, pass) in DEMANDS.into_iter().zip(0..) {
            let end = work
                - work.saturating_sub(self.steps) * (DEMANDS.len() as u64 - 1 - pass) / DEMANDS.len() as u64;
            for &pivot in &pivots {
                if self.steps >= end {
                    break;
                }
                if self.marks[pivot as usize].left == 0 {
                    continue;
                }
                let bundle = self.bundle(pivot, cone, work);
                if self.yield_of(&bundle) > demand * best_yield {
                    total.loads += (bundle.flow - self.room) as u64;
                    total.stores += bundle.of_temps.saturating_sub(self.room) as u64;
                } else {
                    self.release(&bundle);
                }
            }
        }
        total
    }

    /// The size of cone that promises most within `work`, and the best yield that a sample had with it.
    fn scale(&mut self, pivots: &[u32], work: u64) -> Option<(usize, f64)> {
        let capacity: f64 = self.values.sizes.iter().map(|&size| f64::from(size)).sum();
        let residents = self.room as f64 * (self.marks.len() as f64 / capacity);
        let (mut best, mut cone) = ((0.0, None), 2 * (residents as usize).max(1));
        while self.steps < work / SAMPLING {
            let (before, mut gain, mut used, mut best_yield) = (self.steps, 0, 0, 0.0f64);
            for &pivot in pivots.iter().take(SAMPLES) {
                let bundle = self.bundle(pivot, cone, work / SAMPLING);
                (gain, used) = (gain + bundle.flow.saturating_sub(self.room), used + bundle.volume);
                best_yield = best_yield.max(self.yield_of(&bundle));
                self.release(&bundle);
            }
            // Either the values or the steps run out.
            let repeats = (capacity / used as f64).min(work as f64 / (self.steps - before) as f64);
            if gain > 0 && gain as f64 * repeats > best.0 {
                best = (gain as f64 * repeats, Some((cone, best_yield)));
            } else if best.1.is_some() || cone >= self.marks.len() {
                break;
            }
            cone *= 3;
        }
        best.1
    }

    /// The loads that a bundle proves, for each unit of capacity that it takes.
    fn yield_of(&self, bundle: &DisjointPaths) -> f64 {
        bundle.flow.saturating_sub(self.room) as f64 / bundle.volume.max(1) as f64
    }

    fn release(&mut self, bundle: &DisjointPaths) {
        bundle.values.iter().for_each(|&(value, flow)| self.marks[value as usize].left += flow);
    }

    /// Takes paths between the two cones of a pivot, the shortest first, for as long as they raise the yield.
    fn bundle(&mut self, pivot: u32, cone: usize, end: u64) -> DisjointPaths {
        checkpoint();
        let ancestors = self.cone(pivot, cone, true);
        let descendants = self.cone(pivot, cone, false);
        let (goal, mut bundle) = (self.stamp, DisjointPaths::default());
        let widest = self.values.size(&ancestors).min(self.values.size(&descendants));
        while widest > self.room && self.steps < end {
            let surplus = bundle.flow.saturating_sub(self.room);
            let longest = bundle.volume.checked_div(surplus).unwrap_or(usize::MAX);
            let ends = self.search(&ancestors, goal, longest);
            if ends.is_empty() {
                break;
            }
            ends.into_iter().for_each(|end| self.take_path(end, &mut bundle));
        }
        bundle
    }

    /// A pivot and about `size` of its nearest ancestors or descendants.
    fn cone(&mut self, pivot: u32, size: usize, backward: bool) -> Vec<u32> {
        self.stamp += 1;
        self.marks[pivot as usize].cone = self.stamp;
        let (mut cone, mut next) = (vec![pivot], 0);
        while let Some(&value) = cone.get(next).filter(|_| cone.len() < size) {
            next += 1;
            for touched in self.values.around(value) {
                self.steps += touched.len() as u64;
                let related = match (touched[0] == value, backward) {
                    (true, true) => &touched[1..],
                    (false, false) => &touched[..1],
                    _ => &[],
                };
                let is_new = |value: &&u32| {
                    std::mem::replace(&mut self.marks[**value as usize].cone, self.stamp) != self.stamp
                };
                cone.extend(related.iter().filter(is_new));
            }
        }
        cone
    }

    /// The values of the cone `goal` that are nearest to the `ancestors`, by paths of at most `longest` free values.
    fn search(&mut self, ancestors: &[u32], goal: u32, longest: usize) -> Vec<u32> {
        self.stamp += 1;
        self.steps += ancestors.len() as u64;
        let mut layer = ancestors.to_vec();
        for distance in (0..).take(longest) {
            layer.retain(|&value| {
                let mark = &mut self.marks[value as usize];
                let is_new = mark.left > 0 && mark.search != self.stamp;
                if is_new {
                    (mark.search, mark.distance) = (self.stamp, distance);
                }
                is_new
            });
            let ends = Vec::from_iter(
                layer.iter().copied().filter(|&value| self.marks[value as usize].cone == goal),
            );
            if layer.is_empty() || !ends.is_empty() {
                return ends;
            }
            layer = layer.iter().flat_map(|&value| self.values.around(value)).flatten().copied().collect();
            self.steps += layer.len() as u64;
        }
        Vec::new()
    }

    /// Adds a shortest path of the last search to the bundle, if one to `end` is left.
    fn take_path(&mut self, end: u32, bundle: &mut DisjointPaths) {
        let mut path = vec![end];
        while let Some(&value) = path.last() {
            let mark = &mut self.marks[value as usize];
            // Whether it leads anywhere or not, no other path needs to try it.
            mark.search = 0;
            let Some(nearer) = mark.distance.checked_sub(1) else { break };
            let mut neighbours = self.values.around(value).flatten().inspect(|_| self.steps += 1);
            let next = neighbours.find(|&&other| {
                let mark = self.marks[other as usize];
                mark.search == self.stamp && mark.distance == nearer
            });
            match next {
                Some(&next) => path.push(next),
                None => _ = path.pop(),
            }
        }
        if let Some(flow) = path.iter().map(|&value| self.marks[value as usize].left).min() {
            path.iter().for_each(|&value| self.marks[value as usize].left -= flow);
            bundle.flow += flow as usize;
            bundle.volume += flow as usize * path.len();
            if path.iter().all(|&value| self.values.is_temp[value as usize]) {
                bundle.of_temps += flow as usize;
            }
            bundle.values.extend(path.into_iter().map(|value| (value, flow)));
        }
    }
}
