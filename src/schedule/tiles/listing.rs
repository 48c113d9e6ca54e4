//! Tiles that follow no loop: each is a row of a tensor, one strip wide, and the searches for DAGs order the tasks. That
//! serves scattered patterns, and the statements that are solved in the order of their dependencies.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::blocks::{self, Blocks, Point};
use super::nests::grain;
use crate::check::{IndexSet, members};
use crate::dag::space::{Domain, Lines, Rect, Space};
use crate::dag::{self, Dag, Form, Game, NodeId, Section, TensorNodes, Terms};
use crate::error::{Diagnostic, Result};
use crate::game::{Machine, Move, Moves};
use crate::lists::Lists;
use crate::plan::{Body, Listed, Listing, SPARE_ROWS, Shift, TileLoop, Window};
use crate::schedule::{Effort, Options, Problem, Scheduler};
use crate::syntax::Role;
use crate::tensor::Pattern;

/// A wider strip is taken if it moves at most this much more in source order.
const WIDER_STRIP_COST: f64 = 1.05;

/// Wider strips are searched too, each twice the one before. With more points than this, each is four times that, and
/// gets the least effort.
const MANY_POINTS: usize = 60_000;

/// A game that the rounds of a loop share.
#[derive(Clone)]
pub(super) struct Played {
    pub traffic: f64,
    width: i64,
    rows: Arc<[(u32, u64)]>,
    steps: Arc<[Listed]>,
    blocks: Arc<Blocks>,
}

pub(super) struct Lister<'a> {
    space: &'a Space,
    lines: Lines<'a>,
    domains: Range<usize>,
    windows: Vec<(Window, Vec<usize>)>,
    blocks: Arc<Blocks>,
}

/// The dense indices of the target.
fn axes(domain: &Domain) -> IndexSet {
    domain.accesses[0].indices() & !domain.enumerated()
}

impl<'a> Lister<'a> {
    /// For one statement, or one system.
    pub fn new(lines: &Lines<'a>, domains: Range<usize>) -> Self {
        Self::with_blocks(lines, domains, Arc::default())
    }

    fn with_blocks(lines: &Lines<'a>, domains: Range<usize>, blocks: Arc<Blocks>) -> Self {
        let (space, mut windows) = (lines.space, Vec::<(Window, Vec<usize>)>::new());
        for (number, domain) in domains.clone().zip(&space.domains[domains.clone()]) {
            for (place, access) in
                domain.accesses.iter().enumerate().filter(|(_, access)| space.is_in_memory(access.tensor))
            {
                let is_listed = |at: &usize| access.subscripts[*at].indices() & !domain.enumerated() == 0;
                let dimensions = Vec::from_iter((0..access.subscripts.len()).filter(is_listed));
                let is_blocked = blocks
                    .is_blocked
                    .get(number - domains.start)
                    .is_some_and(|&own| own || access.same_as(&domain.accesses[0]));
                let cuts = if is_blocked { Arc::clone(&blocks.cuts) } else { Arc::default() };
                let is_same = |(window, own): &&mut (Window, Vec<usize>)| {
                    window.tensor == access.tensor && *own == dimensions && window.cuts.len() == cuts.len()
                };
                match windows.iter_mut().find(is_same) {
                    Some((window, _)) => window.accesses.push((number, place)),
                    None => windows
                        .push((Window { cuts, ..Window::new(access.tensor, (number, place)) }, dimensions)),
                }
            }
        }
        Self { space, lines: lines.clone(), domains, windows, blocks }
    }

    fn is_blocked(&self, member: u32) -> bool {
        self.blocks.is_blocked.get(member as usize) == Some(&true)
    }

    fn domain(&self, member: u32) -> &'a Domain {
        &self.space.domains[self.domains.start + member as usize]
    }

    /// The coordinates of an access at a point, with zeros along the dense indices. `None` if the term lacks it.
    fn element(&self, (member, point): Point, access: usize) -> Option<Vec<u32>> {
        let (domain, mut rect) = (self.domain(member), self.domain(member).whole.clone());
        let variant = if self.is_blocked(member) {
            self.blocks.tasks[point as usize].pin(&domain.listed.indices, &mut rect);
            self.blocks.tasks[point as usize].variant
        } else {
            domain.listed.pin(&mut rect, point as usize);
            Some(domain.listed.variants[point as usize])
        };
        let (subscripts, is_used) =
            (&domain.accesses[access].subscripts, variant.is_none_or(|own| domain.listed.uses(own, access)));
        let coordinate = |at: &crate::check::Affine| {
            if at.indices() & !domain.enumerated() == 0 { rect.extremes(at)[0] as u32 } else { 0 }
        };
        is_used.then(|| subscripts.iter().map(coordinate).collect())
    }

    /// The tensor and the offset of an element.
    fn place(&self, point: Point, access: usize) -> Option<(usize, u64)> {
        let tensor = self.domain(point.0).accesses[access].tensor;
        Some((tensor, self.space.grids[tensor].offset(&self.element(point, access)?)?))
    }

    fn source_order(&self) -> Result<Vec<Point>, Diagnostic> {
        let points = (0..self.domains.len() as u32).flat_map(|member| {
            (0..self.domain(member).listed.variants.len() as u32).map(move |point| (member, point))
        });
        let mut points = Vec::from_iter(points.filter_map(|point| Some((self.place(point, 0)?, point))));
        points.sort_unstable();
        let elements = Vec::from_iter(points.chunk_by(|a, b| a.0 == b.0));
        let describe = |element: usize| {
            let ((tensor, offset), (member, _)) = elements[element][0];
            (self.domain(member).statement, self.space.element_name(tensor, offset))
        };
        let is_shared = |own: &&[(_, Point)]| {
            self.domain(own[0].1.0).statement != self.domain(own[own.len() - 1].1.0).statement
        };
        if let Some(element) = elements.iter().position(is_shared) {
            let fault =
                Diagnostic::new(format!("two statements of one `solve` write {}", describe(element).1));
            return Err(self.space.placed(self.domains.start + elements[element][0].1.0 as usize, fault));
        }
        let chained = Vec::from_iter(self.domains.clone().map(|domain| {
            Vec::from_iter(
                (1..self.space.domains[domain].accesses.len())
                    .filter(|&access| self.space.is_chained(domain, access)),
            )
        }));
        let reads = |own: &&[(_, Point)]| {
            let places = own.iter().flat_map(|&(_, point)| {
                chained[point.0 as usize].iter().filter_map(move |&access| self.place(point, access))
            });
            Vec::from_iter(places.filter_map(|place| {
                Some(elements.binary_search_by_key(&place, |other| other[0].0).ok()? as u32)
            }))
        };
        let order =
            dag::by_dependency(&self.space.kernel, &Lists::from_iter(elements.iter().map(reads)), describe)?;
        Ok(order.into_iter().flat_map(|element| elements[element]).map(|pair| pair.1).collect())
    }

    fn role(&self, window: &Window) -> Role {
        let (role, [is_first, is_last]) =
            (self.space.grids[window.tensor].role, self.space.is_alone(window.tensor, &self.domains));
        // A line may reach into the next strip.
        let is_own = self.lines.size == 1 || axes(self.domain(0)) == 0;
        match window.accesses.iter().any(|access| access.1 == 0) {
            false => Role::In,
            true if !is_first || !role.is_fresh() => Role::Inout,
            true if is_last && is_own && role == Role::Temp => Role::Temp,
            true => Role::Out,
        }
    }

    /// The DAG with a node for each row, and a term for each point.
    fn dag(&self, order: &[Point]) -> (Dag, Vec<(u32, u64)>) {
        let window_of: FxHashMap<(usize, usize), usize> = self
            .windows
            .iter()
            .enumerate()
            .flat_map(|(number, own)| own.0.accesses.iter().map(move |&access| (access, number)))
            .collect();
        // Rows that share a line are one node.
        let rows = |point: Point| {
            (0..self.domain(point.0).accesses.len())
                .filter_map(|access| {
                    let window = *window_of.get(&(self.domains.start + point.0 as usize, access))?;
                    let rect = self
                        .element(point, access)?
                        .into_iter()
                        .map(|at| [at.into(), i64::from(at) + 1])
                        .collect();
                    let (own, dimensions) = &self.windows[window];
                    let rect = own.row(dimensions, rect, &self.lines);
                    Some((
                        window,
                        Vec::from_iter(dimensions.iter().map(|&dimension| rect[dimension][0] as u32)),
                    ))
                })
                .collect::<Vec<_>>()
        };
        let mut coordinates = vec![(0, Vec::new()); self.windows.len()];
        for (window, row) in order.iter().flat_map(|&point| rows(point)) {
            coordinates[window].0 += 1;
            coordinates[window].1.extend(row);
        }
        let (mut tensors, mut places) = (Vec::new(), Vec::new());
        for (number, ((window, dimensions), (count, coordinates))) in
            self.windows.iter().zip(coordinates).enumerate()
        {
            let (grid, pattern) = (
                &self.space.grids[window.tensor],
                Pattern::from_unsorted(dimensions.len(), count, &coordinates),
            );
            let first = NodeId::new(places.len());
            places.extend(pattern.iter().map(|row| {
                let mut at = vec![0; grid.whole.len()];
                dimensions.iter().zip(row).for_each(|(&dimension, &own)| at[dimension] = own);
                let block = || {
                    window.row(
                        dimensions,
                        at.iter().map(|&at| [at.into(), i64::from(at) + 1]).collect(),
                        &self.lines,
                    )
                };
                (
                    number as u32,
                    grid.offset(&at).or_else(|| grid.first_in(&block())).expect("a term names it"),
                )
            }));
            let shape = dimensions.iter().map(|&dimension| grid.whole.length(dimension)).collect();
            tensors.push(TensorNodes {
                first,
                pattern: Some(pattern.into()),
                ..TensorNodes::new(self.space.name(window.tensor), self.role(window), shape)
            });
        }
        let (mut terms, mut forms, mut numbers) = (Terms::default(), Vec::new(), FxHashMap::default());
        for &point in order {
            let (domain, rows) = (self.domain(point.0), rows(point));
            let position = |(window, row): &(usize, Vec<u32>)| {
                tensors[*window].pattern.as_ref()?.position(row).map(|at| tensors[*window].first + at)
            };
            let nodes = Vec::from_iter(rows.iter().filter_map(position));
            let (operands, reads_target) =
                (Vec::from_iter(rows[1..].iter().map(|row| row.0)), nodes[1..].contains(&nodes[0]));
            let form =
                *numbers.entry((point.0, operands, reads_target)).or_insert_with_key(|(_, operands, _)| {
                    let system = self.space.systems[domain.statement]
                        .as_ref()
                        .filter(|all| all.len() > 1)
                        .map(|all| all.start);
                    let (update, formula, section) = (
                        domain.part.update,
                        domain.part.formula.clone(),
                        Section { system, ..Section::default() },
                    );
                    forms.push(Form {
                        statement: domain.statement,
                        section,
                        update,
                        formula,
                        target: rows[0].0,
                        operands: operands.clone(),
                        reads_target,
                    });
                    forms.len() as u32 - 1
                });
            terms.push(nodes[0], form, nodes[1..].iter().copied());
        }
        let (scalar, variables) = (self.space.kernel.scalar, places.len());
        (
            Dag {
                scalar,
                tensors,
                forms,
                terms,
                variables,
                lanes: None,
                game: Game::Paper,
                brackets: Vec::new(),
                ops: Default::default(),
            },
            places,
        )
    }

    /// The loops over the dense indices of the target, around a body. The last takes strips of some `width`.
    fn loops(&self, width: i64, body: Body) -> TileLoop {
        let (domains, count) =
            (Vec::from_iter(self.domains.clone()), axes(self.domain(0)).count_ones() as usize);
        let mut tiles = TileLoop { domains: domains.clone(), body: vec![body], ..TileLoop::default() };
        for (axis, step) in (0..count).rev().zip([width].into_iter().chain(std::iter::repeat(1))) {
            let shift = |domain: &Domain| Shift {
                index: members(axes(domain)).nth(axis).expect("all targets have the same axes"),
                lag: 0,
            };
            let shifts = self.space.domains[self.domains.clone()].iter().map(shift).collect();
            let body = if tiles.shifts.is_empty() { tiles.body } else { vec![Body::Loop(tiles)] };
            tiles = TileLoop { domains: domains.clone(), shifts, step, body, ..TileLoop::default() };
        }
        tiles
    }

    /// The lines of each row in a strip, and the number of strips.
    fn sizes(&mut self, rows: &[(u32, u64)], width: i64) -> (Vec<u64>, f64) {
        let space = self.space;
        let step = |domain: &Domain, axis: usize| if axes(domain) >> axis == 1 { width } else { 1 };
        let size = |(window, dimensions): &(Window, Vec<usize>)| {
            let image = |&(domain, access): &(usize, usize)| {
                let (domain, mut rect) = (&space.domains[domain], space.domains[domain].whole.clone());
                for axis in members(axes(domain)) {
                    let (step, [start, end]) = (step(domain, axis), rect[axis]);
                    let middle = (start + end) / 2 / step * step;
                    rect[axis] = if end - start > 2 * step {
                        [middle, middle + step]
                    } else {
                        [start, end.min(start + step)]
                    };
                }
                space.image(&domain.accesses[access], &rect)
            };
            let mut rect = window.accesses.iter().filter_map(image).reduce(Rect::hull)?;
            let first = Some(&space.grids[window.tensor])
                .filter(|grid| grid.length() > 0)
                .map(|grid| grid.subscripts(0));
            first.iter().for_each(|at| {
                dimensions.iter().for_each(|&own| rect[own] = [at[own].into(), i64::from(at[own]) + 1])
            });
            let lines =
                self.lines.cover(window.tensor, &self.lines.rounded(window.tensor, rect.clone())).lines;
            Some((rect, lines))
        };
        let firsts = Vec::from_iter(self.windows.clone().iter().map(size));
        // Only blocks differ from the first row of their window.
        let size =
            |&(number, offset): &(u32, u64)| match (&self.windows[number as usize], &firsts[number as usize])
            {
                ((window, dimensions), Some((rect, _))) if !window.cuts.is_empty() => {
                    let (mut rect, at) = (rect.clone(), space.grids[window.tensor].subscripts(offset));
                    dimensions.iter().for_each(|&own| rect[own] = window.span(at[own].into()));
                    self.lines.cover(window.tensor, &rect).lines.max(1)
                }
                (_, first) => first.as_ref().map_or(1, |first| first.1.max(1)),
            };
        let (sizes, first) = (rows.iter().map(size).collect(), self.domain(0));
        (
            sizes,
            members(axes(first))
                .map(|axis| (first.whole.length(axis) as f64 / step(first, axis) as f64).ceil())
                .product(),
        )
    }

    /// Searches for a game in so many slots. If none fits, the error of the inner result is the slots that one needs.
    pub fn search(&mut self, slots: u64, options: &Options) -> Result<Result<Played, u64>> {
        let order = match blocks::of(&self.lines, self.domains.clone(), slots)? {
            Some((blocks, order)) => {
                *self = Self::with_blocks(&self.lines, self.domains.clone(), blocks.into());
                order
            }
            None => self.source_order()?,
        };
        let (dag, rows) = self.dag(&order);
        let widest =
            (0..dag.terms.len()).map(|term| 1 + dag.terms.operands[term].len() as u64).max().unwrap_or(1);
        // The game is on rows of so many slots each.
        let on_rows = |size: u64| {
            let rows = (slots / size).max(1);
            let spare =
                if options.overlap { (rows / 4).min(SPARE_ROWS).min(rows.saturating_sub(widest)) } else { 0 };
            Options { machine: Machine::new(rows - spare, 1), ..options.clone() }
        };
        let lane = members(axes(self.domain(0))).last();
        let (least, most) = lane
            .map_or((1, 1), |lane| (grain(&self.lines, self.domain(0), lane), self.domain(0).whole[lane][1]));
        let mut best: Option<(i64, Options, Vec<u64>, f64)> = None;
        let traffic = |moves: &Moves, sizes: &[u64], strips: f64| {
            let moved = |step| {
                if let Move::Load(row) | Move::Store(row) = step { sizes[row.index()] } else { 0 }
            };
            moves.iter().map(moved).sum::<u64>() as f64 * strips
        };
        let mut cheapest = f64::INFINITY;
        for width in std::iter::successors(Some(least), |&width| (width < most).then_some(4 * width)) {
            let (sizes, strips) = self.sizes(&rows, width);
            let size = sizes.iter().copied().max().unwrap_or(1);
            let options = on_rows(size);
            let cost = Problem::new(&dag, &options)
                .ok()
                .filter(|_| size <= slots)
                .map(|problem| traffic(&problem.source_order().moves, &sizes, strips));
            match cost {
                None if best.is_none() => return Ok(Err(widest * size)),
                Some(cost) if cost <= WIDER_STRIP_COST * cheapest => {
                    (cheapest, best) = (cheapest.min(cost), Some((width, options, sizes, strips)))
                }
                _ => break,
            }
        }
        let (mut width, options, sizes, strips) = best.expect("one width is tried");
        let is_plain = options.scheduler == Scheduler::SourceOrder || !self.blocks.cuts.is_empty();
        let search = |problem: Problem| -> Result<Moves> {
            Ok(if is_plain { problem.source_order() } else { crate::schedule::search(&problem)?.0 }.moves)
        };
        let mut moves = search(Problem::new(&dag, &options)?)?;
        let mut cost = traffic(&moves, &sizes, strips);
        // Rows that do not grow with the strip come again for each. The search may make up for wider strips, where the source order does not.
        let (factor, effort) =
            if order.len() > MANY_POINTS { (4, Effort::Fast) } else { (2, options.effort) };
        while !is_plain && width < most {
            let (wider, strips) = self.sizes(&rows, factor * width);
            let size = wider.iter().copied().max().unwrap_or(1);
            let options = on_rows(size).with_effort(effort);
            let gains = wider.iter().zip(&sizes).any(|(wide, own)| wide == own) && size <= slots;
            let Some(problem) = Problem::new(&dag, &options).ok().filter(|_| gains) else { break };
            let other = search(problem)?;
            if traffic(&other, &wider, strips) >= cost {
                break;
            }
            (width, cost, moves) = (factor * width, traffic(&other, &wider, strips), other);
        }
        let (mut steps, mut stored) = (Vec::new(), None);
        for step in moves.iter() {
            steps.extend(match step {
                Move::Load(row) | Move::Init(row) => Some(Listed::Enter(row.raw())),
                Move::Compute(term) => Some(match order[term.index()] {
                    (member, task) if self.is_blocked(member) => Listed::RunBlock { member, task },
                    (member, point) => Listed::Run { member, point },
                }),
                Move::Remove(row) => {
                    let is_temp = dag.tensors[rows[row.index()].0 as usize].role == Role::Temp;
                    Some(Listed::Leave { row: row.raw(), is_dead: is_temp && stored != Some(row) })
                }
                Move::Store(_) | Move::Exchange(..) => None,
            });
            stored = if let Move::Store(row) = step { Some(row) } else { None };
        }
        Ok(Ok(Played {
            traffic: cost,
            width,
            rows: rows.into(),
            steps: steps.into(),
            blocks: Arc::clone(&self.blocks),
        }))
    }

    pub fn plan(self, Played { width, rows, steps, blocks, .. }: Played) -> TileLoop {
        let (tasks, own) = (blocks.tasks[..].into(), Self::with_blocks(&self.lines, self.domains, blocks));
        own.loops(width, Body::Listing(Listing { windows: own.windows.clone(), rows, steps, tasks }))
    }
}
