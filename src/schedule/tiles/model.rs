//! The footprint and the traffic of a tree of tile loops, in closed form (Ferrante, Sarkar and Thrash, 1991).
//!
//! A window takes its box at the steps of the loops around it. Each run of its own loop moves the box that the whole
//! loop sweeps. The model only ranks the candidates: the cost that is stated is that of the game.

use smallvec::SmallVec;

use super::nests::{Item, Tree};
use super::speed::Speed;
use super::windows::{Placed, Reach};
use crate::dag::space::{Lines, Rect, gcd};
use crate::plan::{Body, TileLoop};
use crate::schedule::Options;

/// The periods of a steady loop that an abridged game plays, beside the iterations within the skew.
const PLAYED_PERIODS: f64 = 4.0;

/// Each time that its tasks take the time of whole loops once more, traffic counts for this much more; and for this much, where transfers
/// run beside them.
const SPEED_WEIGHTS: [f64; 2] = [0.04, 0.2];
/// The share of the traffic that counts as much.
const LARGE_SHARE: f64 = 0.2;
/// Slower tasks, as all are in a tiny memory, count as equal.
const LEAST_EFFICIENCY: f64 = 0.1;

/// A step for each loop of a tree, and for each nest the loop that goes innermost. A loop of one iteration is left out.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Choice {
    pub steps: Vec<i64>,
    pub inner: Vec<usize>,
    /// Whether the windows that move only between runs of some loop have several buffers too, if they make much of the traffic.
    pub buffers_outer: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Estimate {
    pub traffic: f64,
    /// What of that no arithmetic can run beside, if any is to.
    pub exposed: f64,
    /// See [`Speed::efficiency`].
    pub efficiency: f64,
    pub tasks: f64,
    /// Those of the abridged game.
    pub played: f64,
}

/// How a window's elements lie in lines.
struct Shape {
    /// For each dimension, the length of the window if no loop cuts it, and that of the tensor.
    lengths: Vec<[f64; 2]>,
    sparse_rank: usize,
    /// The entries for each point of the sparse dimensions.
    density: f64,
    /// See [`Lines::grain`], and whether its boxes start on lines.
    grain: Option<(usize, f64, bool)>,
    /// The loops around it.
    loops: Vec<usize>,
}

/// Where the iterations of a loop are not translates of each other.
#[derive(Clone, Copy, PartialEq)]
enum Unsteady {
    Nowhere,
    /// Near the tiles of the other loops that are so.
    OnDiagonal,
    Everywhere,
}

pub(super) struct Model<'a> {
    pub tree: Tree<'a>,
    windows: Vec<(Placed, Shape)>,
    line: f64,
    /// For each loop, also the positions that are played at its ends.
    unsteady: Vec<(Unsteady, f64)>,
    /// For each loop, whether its boxes may start anywhere within a line.
    is_periodic: Vec<bool>,
    pub speed: Speed,
    /// Transfers run beside the arithmetic.
    pub overlaps: bool,
    /// Only the traffic counts, and not the speed of the tasks.
    pub least_traffic: bool,
}

impl Shape {
    fn of(tree: &Tree, lines: &Lines, placed: &Placed) -> Self {
        let (space, tensor) = (tree.space, placed.window.tensor);
        let image = |&(domain, access): &(usize, usize)| {
            space.image(&space.domains[domain].accesses[access], &space.domains[domain].whole)
        };
        let (grid, hull) =
            (&space.grids[tensor], placed.window.accesses.iter().filter_map(image).reduce(Rect::hull));
        let length = |at: usize| {
            [hull.as_ref().map_or(0, |hull| hull.length(at)), grid.whole.length(at)]
                .map(|length| length as f64)
        };
        let lengths = Vec::from_iter((0..grid.whole.len()).map(length));
        let points: f64 = lengths[..grid.sparse_rank()].iter().map(|length| length[1]).product();
        let grain = lines.grain(tensor).map(|(dimension, grain)| {
            let is_aligned = |reach: &Reach| {
                reach.rest[0] % grain as i64 == 0
                    && (reach.rest[0] == reach.rest[1] || reach.multiples.is_empty())
            };
            (dimension, grain as f64, placed.reaches[dimension].iter().all(is_aligned))
        });
        let density = (grid.length() / grid.block().max(1)) as f64 / points.max(1.0);
        Self {
            lengths,
            sparse_rank: grid.sparse_rank(),
            density,
            grain,
            loops: tree.loops_at(placed.nest).collect(),
        }
    }

    /// Those of a window at these steps.
    fn lengths(&self, placed: &Placed, step: impl Fn(usize) -> f64) -> SmallVec<[f64; 6]> {
        let length = |(dimension, reaches): (usize, &Vec<Reach>)| {
            let of = |reach: &Reach| {
                let moved =
                    reach.multiples.iter().map(|&(own, factor)| factor.abs() as f64 * (step(own) - 1.0));
                moved.sum::<f64>() + (reach.rest[1] - reach.rest[0] + 1) as f64
            };
            let reaches = reaches.iter().filter(|reach| !reach.is_band || dimension >= self.sparse_rank);
            reaches.map(of).fold(self.lengths[dimension][0], f64::min)
        };
        placed.reaches.iter().enumerate().map(length).collect()
    }

    /// The adjacent elements in a box of these lengths.
    fn row(&self, lengths: &[f64]) -> f64 {
        let cut = (0..lengths.len()).rfind(|&at| lengths[at] < self.lengths[at][1]).unwrap_or(0);
        lengths[cut..].iter().product::<f64>() * if cut < self.sparse_rank { self.density } else { 1.0 }
    }

    /// The lines of a window at these steps, at most if it is for its `room` and else on average; and its runs.
    fn lines(&self, placed: &Placed, line: f64, step: impl Fn(usize) -> f64, is_room: bool) -> [f64; 2] {
        let lengths = self.lengths(placed, step);
        let up = |lines: f64| if is_room { lines.ceil() } else { lines };
        let points = |dimensions: std::ops::Range<usize>| lengths[dimensions].iter().product::<f64>();
        let entries = up(self.density * points(0..self.sparse_rank));
        let before = |dimension: usize| match dimension.checked_sub(self.sparse_rank) {
            Some(_) => entries * points(self.sparse_rank..dimension),
            None => entries.min(points(0..dimension)),
        };
        if line == 1.0 {
            return [before(lengths.len()), 0.0];
        } else if let Some((dimension, grain, is_aligned)) = self.grain {
            let own =
                if is_aligned { lengths[dimension].max(grain) } else { lengths[dimension] + grain - 1.0 };
            return [
                before(dimension) * up(own / grain).min((self.lengths[dimension][1] / grain).ceil()),
                0.0,
            ];
        }
        let runs = before((0..lengths.len()).rfind(|&at| lengths[at] < self.lengths[at][1]).unwrap_or(0));
        let each = before(lengths.len()) / runs.max(f64::MIN_POSITIVE);
        [runs * up((each + line - 1.0) / line), runs]
    }
}

impl<'a> Model<'a> {
    pub fn new(tree: Tree<'a>, lines: &Lines, slots: f64, options: &Options) -> Self {
        let line = lines.size as f64;
        let fits = |placed: &Placed| {
            2.0 * Shape::of(&tree, lines, placed).lines(placed, line, |_| 1.0, true)[0] <= slots
        };
        let windows = Vec::from_iter(tree.windows(fits).into_iter().map(|placed| {
            let shape = Shape::of(&tree, lines, &placed);
            (placed, shape)
        }));
        let unsteady = (0..tree.loops.len()).map(|own| Self::unsteady(&tree, &windows, own)).collect();
        let is_ragged = |own: usize, (placed, shape): &(Placed, Shape)| {
            shape.grain.is_none() && placed.moves_in(Some(own))
        };
        let is_periodic =
            |own: usize| tree.loops[own].grain > 1 || windows.iter().any(|window| is_ragged(own, window));
        let is_periodic = (0..tree.loops.len()).map(is_periodic).collect();
        Self {
            speed: Speed::new(&tree),
            tree,
            windows,
            line,
            unsteady,
            is_periodic,
            overlaps: options.overlap,
            least_traffic: options.least_traffic,
        }
    }

    fn unsteady(tree: &Tree, windows: &[(Placed, Shape)], own: usize) -> (Unsteady, f64) {
        let (tiles, mut unsteady) = (&tree.loops[own], Unsteady::Nowhere);
        let factors = |placed: &Placed| -> Vec<i64> {
            let direct = placed
                .reaches
                .iter()
                .map(|reaches| reaches.last().into_iter().flat_map(|reach| &reach.multiples));
            direct
                .map(|mut multiples| {
                    multiples.find(|multiple| multiple.0 == own).map_or(0, |multiple| multiple.1)
                })
                .collect()
        };
        let inside = Vec::from_iter(
            windows.iter().filter(|window| window.1.loops.contains(&own)).map(|window| &window.0),
        );
        for pair in inside.windows(2).filter(|pair| pair[0].window.tensor == pair[1].window.tensor) {
            match [factors(pair[0]), factors(pair[1])] {
                [a, b] if a == b => {}
                both if both.iter().all(|factors| factors.iter().any(|&factor| factor != 0)) => {
                    return (Unsteady::Everywhere, 0.0);
                }
                _ => unsteady = Unsteady::OnDiagonal,
            }
        }
        for (&domain, shift) in tree.nests[tiles.nest].domains.iter().zip(&tiles.shifts) {
            let domain = &tree.space.domains[domain];
            let is_wide = |form: &crate::check::Affine| {
                let [least, most] = domain.whole.with(shift.index, [0, 1]).extremes(form);
                form.factor(shift.index) != 0 && 2 * (most - least) >= tiles.extent.into()
            };
            if domain.enumerated() >> shift.index & 1 == 1 {
                return (Unsteady::Everywhere, 0.0);
            } else if domain
                .polytope
                .constraints()
                .map(|bound| bound.0)
                .chain(&domain.polytope.holes)
                .any(is_wide)
            {
                unsteady = Unsteady::OnDiagonal;
            }
        }
        (unsteady, 4.0 * tiles.shifts.iter().map(|shift| shift.lag).max().unwrap_or(0) as f64)
    }

    /// The loops of a nest that have several iterations, outermost first.
    fn order(&self, choice: &Choice, nest: usize) -> impl DoubleEndedIterator<Item = usize> {
        let (own, inner) = (self.tree.nests[nest].loops.clone(), choice.inner[nest]);
        let all =
            own.clone().filter(move |&other| other != inner).chain(own.contains(&inner).then_some(inner));
        all.filter(|&own| choice.steps[own] < self.tree.loops[own].extent)
    }

    /// For each nest, the innermost loop at it.
    fn innermost(&self, choice: &Choice) -> SmallVec<[Option<usize>; 16]> {
        let mut all = SmallVec::<[Option<usize>; 16]>::new();
        for (number, nest) in self.tree.nests.iter().enumerate() {
            all.push(self.order(choice, number).next_back().or_else(|| all[nest.parent?]));
        }
        all
    }

    /// The most slots that the windows take at once.
    pub fn slots(&self, choice: &Choice) -> f64 {
        let (innermost, nests) = (self.innermost(choice), &self.tree.nests);
        // For each nest: its own windows, and the most that a child takes.
        let mut taken = SmallVec::<[[f64; 2]; 16]>::from_elem([0.0; 2], nests.len());
        for ((placed, shape), buffers) in self.windows.iter().zip(self.buffers(choice, &innermost)) {
            let nest = innermost[placed.nest].map_or(placed.nest, |own| self.tree.loops[own].nest);
            let lines = shape.lines(placed, self.line, |own| choice.steps[own] as f64, true)[0];
            taken[nest][0] += lines * buffers as f64;
        }
        for (number, parent) in
            nests.iter().enumerate().rev().filter_map(|(number, nest)| Some((number, nest.parent?)))
        {
            taken[parent][1] = taken[parent][1].max(taken[number][0] + taken[number][1]);
        }
        taken[0][0]
            + taken[0][1]
            + if self.least_traffic { 0.0 } else { (self.speed.room(&choice.steps) / self.line).ceil() }
    }

    fn count(&self, choice: &Choice, own: usize) -> f64 {
        (self.tree.loops[own].extent as f64 / choice.steps[own] as f64).ceil()
    }

    /// The lines that a window takes in, whose loop is `own`; and those of them that it loads, and that it stores.
    fn traffic(&self, choice: &Choice, own: Option<usize>, (placed, shape): &(Placed, Shape)) -> [f64; 3] {
        let extent = |other: usize| self.tree.loops[other].extent as f64;
        let count = |other: usize| if Some(other) == own { 1.0 } else { self.count(choice, other) };
        let [swept, runs] = shape.lines(placed, self.line, |other| extent(other) / count(other), false);
        let cuts = own.filter(|&own| runs > 0.0 && placed.moves_along_rows(own));
        // Where lines are not boxes, each cut through a row moves a line twice.
        let twice = cuts.map_or(0.0, |own| {
            let step = |other: usize| if other == own { 1.0 } else { extent(other) / count(other) };
            (self.count(choice, own) - 1.0) * shape.lines(placed, self.line, step, false)[1]
        });
        let taken = (swept + twice) * shape.loops.iter().map(|&other| count(other)).product::<f64>();
        let again = || {
            Some(taken - shape.lines(placed, self.line, extent, false)[0])
                .filter(|&again| again > 0.5)
                .unwrap_or(0.0)
        };
        let stored = match placed {
            Placed { is_written: false, .. } => 0.0,
            _ if placed.window.is_last => again(),
            _ => taken,
        };
        [taken, if placed.is_first { again() } else { taken }, stored]
    }

    /// How many times a window takes a new box, and whether that is in each iteration of a loop that has no other inside.
    fn boxes(
        &self,
        choice: &Choice,
        innermost: &[Option<usize>],
        (placed, shape): &(Placed, Shape),
    ) -> (f64, bool) {
        let (own, mut nests) = (innermost[placed.nest], innermost.iter().enumerate());
        let is_around = |nest: usize| {
            own.is_some_and(|own| self.tree.path(nest).any(|other| other == self.tree.loops[own].nest))
        };
        let is_inner = placed.moves_in(own) && !nests.any(|(nest, &other)| other != own && is_around(nest));
        let loops = shape.loops.iter().filter(|&&other| Some(other) != own || placed.moves_in(own));
        (loops.map(|&other| self.count(choice, other)).product(), is_inner)
    }

    /// For each window. One whose transfers run beside the arithmetic has a buffer to work on, one to load and one to store.
    fn buffers(&self, choice: &Choice, innermost: &[Option<usize>]) -> SmallVec<[u64; 16]> {
        if !self.overlaps {
            return SmallVec::from_elem(1, self.windows.len());
        }
        let all = self.windows.iter().map(|window| self.traffic(choice, innermost[window.0.nest], window));
        let all = SmallVec::<[_; 16]>::from_iter(all.map(|[_, loaded, stored]| [loaded, stored]));
        let large = LARGE_SHARE * all.iter().flatten().sum::<f64>();
        let count = |(window, [loaded, stored]): (_, &[f64; 2])| match self.boxes(choice, innermost, window) {
            (boxes, is_inner)
                if is_inner || choice.buffers_outer && boxes > 1.0 && loaded + stored >= large =>
            {
                1 + u64::from(*loaded > 0.0) + u64::from(*stored > 0.0)
            }
            _ => 1,
        };
        self.windows.iter().zip(&all).map(count).collect()
    }

    /// What traffic counts for, if its tasks have this efficiency.
    pub fn slowness(&self, efficiency: f64) -> f64 {
        let weight = if self.least_traffic { 0.0 } else { SPEED_WEIGHTS[usize::from(self.overlaps)] };
        1.0 + weight * (1.0 / efficiency.max(LEAST_EFFICIENCY) - 1.0)
    }

    pub fn estimate(&self, choice: &Choice) -> Estimate {
        let innermost = self.innermost(choice);
        let counts =
            SmallVec::<[f64; 16]>::from_iter((0..choice.steps.len()).map(|own| self.count(choice, own)));
        let (mut traffic, mut exposed, mut moving) = (0.0, 0.0, 0.0);
        for (window @ (placed, shape), buffers) in self.windows.iter().zip(self.buffers(choice, &innermost)) {
            let (own, step) = (innermost[placed.nest], |own: usize| choice.steps[own] as f64);
            let [taken, loaded, stored] = self.traffic(choice, own, window);
            let mut lengths = shape.lengths(placed, step);
            let (boxes, is_inner) = self.boxes(choice, &innermost, window);
            if placed.moves_in(own) {
                let kept = shape.lines(placed, self.line, step, false)[0] * boxes - taken;
                moving += self.speed.of_moving(kept.max(0.0) * self.line, shape.row(&lengths));
                // Only the new part of a row moves.
                if let Some(own) = own.filter(|&own| placed.moves_along_rows(own)) {
                    lengths.iter_mut().rev().take(1).for_each(|length| *length = length.min(step(own)));
                }
            }
            traffic += loaded + stored;
            // The first box comes before any arithmetic. An outer window's holds up the transfers of the inner iterations.
            let held_up =
                if is_inner { 0.0 } else { own.map_or(0.0, |own| (0.5 - 1.0 / counts[own]).max(0.0)) };
            exposed += (loaded + stored) * if buffers > 1 { 1.0 / boxes + held_up } else { 1.0 };
            moving += self.speed.of_moving((loaded + stored) * self.line, shape.row(&lengths));
        }
        // For each nest: its iterations; those that are played, and would be if no diagonal were skipped.
        let (mut iterations, mut tasks, mut played) = (SmallVec::<[[f64; 3]; 16]>::new(), 0.0, 0.0);
        for (number, nest) in self.tree.nests.iter().enumerate() {
            let mut all = nest.parent.map_or([1.0; 3], |parent| iterations[parent]);
            for own in self.order(choice, number) {
                let (count, (unsteady, ends)) = (counts[own], self.unsteady[own]);
                let line = if self.is_periodic[own] { self.line as u64 } else { 1 };
                let period = (line / gcd(line, choice.steps[own] as u64)) as f64;
                let few = count.min(PLAYED_PERIODS * period + ends / choice.steps[own] as f64);
                all = match unsteady {
                    Unsteady::Nowhere => [all[0] * count, all[1] * few, all[2] * few],
                    Unsteady::OnDiagonal => [all[0] * count, all[2] * count.min(2.0 * few), all[2] * count],
                    Unsteady::Everywhere => all.map(|so_far| so_far * count),
                };
            }
            let own = nest.body.iter().filter(|item| matches!(item, Item::Task(_))).count() as f64;
            (tasks, played) = (tasks + own * all[0], played + own * all[1]);
            iterations.push(all);
        }
        Estimate { traffic, exposed, efficiency: self.speed.efficiency(&choice.steps, moving), tasks, played }
    }

    /// The traffic in a memory without limit.
    pub fn floor(&self) -> f64 {
        let steps = self.tree.loops.iter().map(|own| own.extent).collect();
        self.estimate(&Choice { steps, inner: vec![0; self.tree.nests.len()], buffers_outer: false }).traffic
    }

    /// The windows and the loops, as a measure of the time of an estimate.
    pub fn size(&self) -> usize {
        self.windows.len() + self.tree.loops.len()
    }

    pub fn plan(&self, choice: &Choice) -> TileLoop {
        self.nest(choice, &self.innermost(choice), 0)
    }

    fn nest(&self, choice: &Choice, innermost: &[Option<usize>], number: usize) -> TileLoop {
        let nest = &self.tree.nests[number];
        let body = nest.body.iter().flat_map(|item| match *item {
            Item::Task(domain) => vec![Body::Task(domain)],
            Item::Nest(child) => match self.nest(choice, innermost, child) {
                TileLoop { shifts, windows, body, .. } if shifts.is_empty() && windows.is_empty() => body,
                inner => vec![Body::Loop(inner)],
            },
        });
        let is_here = |((placed, _), _): &(&(Placed, Shape), u64)| {
            innermost[placed.nest].map_or(placed.nest, |own| self.tree.loops[own].nest) == number
        };
        let windows =
            self.windows.iter().zip(self.buffers(choice, innermost)).filter(is_here).map(|(own, buffers)| {
                let mut window = own.0.window.clone();
                window.ring.count = buffers;
                window
            });
        let mut tiles = TileLoop {
            domains: nest.domains.clone(),
            windows: windows.collect(),
            body: body.collect(),
            ..TileLoop::default()
        };
        for own in self.order(choice, number).rev() {
            if !tiles.shifts.is_empty() {
                tiles = TileLoop {
                    domains: nest.domains.clone(),
                    body: vec![Body::Loop(tiles)],
                    ..TileLoop::default()
                };
            }
            (tiles.shifts, tiles.origin, tiles.step) =
                (self.tree.loops[own].shifts.clone(), self.tree.loops[own].origin, choice.steps[own]);
        }
        tiles
    }
}
