//! The moves of a [`TilePlan`](super::TilePlan), all of them or abridged.
//!
//! An abridged game plays one period of each [steady stretch](super::steady) of a loop, which counts for all. The other
//! periods follow as one large tile, which counts for nothing and need not fit.

use super::memory::Memory;
use super::steady::Stretches;
use super::{Body, Event, Listed, Listing, Mark, Sink, TileLoop, TileMove, TilePlan, Window};
use crate::dag::space::{Hulls, Lines, Rect, Space, Task};
use crate::error::Diagnostic;
use crate::limits::Limit;

#[derive(Clone)]
pub(crate) struct Player<'a> {
    space: &'a Space,
    memory: Memory<'a>,
    hulls: Hulls,
    is_abridged: bool,
    /// On the iterations and tasks that are played, and their number so far.
    limit: Limit,
    work: u64,
}

/// The loops that are open, innermost first.
pub(super) struct Open<'p> {
    pub tiles: &'p TileLoop,
    pub positions: [i64; 2],
    pub outer: Option<&'p Open<'p>>,
}

const END: i64 = 1 << 60;
/// An iteration moves all windows, which takes as long as so many tasks.
const ITERATION_WORK: u64 = 3;

/// A window while its loop runs.
struct Held {
    rect: Option<Rect>,
    /// All that the loop touches of it.
    limit: Option<Rect>,
    /// What later iterations of the outer loops may hold.
    later: Vec<Rect>,
}

impl<'a> Player<'a> {
    pub fn new(lines: Lines<'a>, is_abridged: bool, limit: Limit) -> Self {
        Self {
            space: lines.space,
            memory: Memory::new(lines),
            hulls: Hulls::default(),
            is_abridged,
            limit,
            work: 0,
        }
    }

    /// Plays a group, and gives the most slots that it took.
    pub fn play(&mut self, group: &TileLoop, sink: Sink) -> Result<u64, Diagnostic> {
        self.memory.peak = 0;
        sink(Event::Group(group), 1)?;
        self.run(group, None, 1, sink)?;
        Ok(self.memory.peak)
    }

    /// Plays a whole plan in so many slots.
    pub fn play_all(&mut self, plan: &TilePlan, slots: u64, sink: Sink) -> Result<(), Diagnostic> {
        let (space, mut groups) = (self.space, plan.groups.iter().peekable());
        for phase in 0..space.kernel.phases.len().max(1) {
            sink(Event::Mark(Mark::Loop), 1)?;
            while let Some(group) = groups.next_if(|group| space.phase(group.domains[0]) == phase) {
                sink(Event::Mark(Mark::Iteration), 1)?;
                self.play(group, sink)?;
                sink(Event::Mark(Mark::Barrier), 1)?;
            }
            self.finish(phase, slots, sink)?;
            [Mark::End, Mark::Barrier, Mark::PhaseEnd]
                .into_iter()
                .try_for_each(|mark| sink(Event::Mark(mark), 1))?;
        }
        Ok(())
    }

    /// Stores what no group has started of the tensors that a phase leaves behind.
    fn finish(&mut self, phase: usize, slots: u64, sink: Sink) -> Result<(), Diagnostic> {
        let space = self.space;
        let is_due = |&tensor: &usize| {
            space.first_phases[tensor] == phase
                && space.outlasts_its_phase(tensor)
                && !space.grids[tensor].whole.is_void()
        };
        self.memory.weight = 1;
        for tensor in (0..space.grids.len()).filter(is_due) {
            let label = || space.kernel.source.label(space.kernel.tensors[tensor].span.clone(), "");
            self.memory.store_idle(tensor, slots, &mut |event, weight| {
                self.work += u64::from(matches!(event, Event::Move(_)));
                self.limit
                    .check(self.work, "storing this tensor")
                    .map_err(|fault| fault.with_label(label()))?;
                sink(event, weight)
            })?;
        }
        Ok(())
    }

    /// Refuses so many further `tasks` of loops before they are played. A domain takes the blame.
    pub fn foresee(&self, tasks: u64, domain: usize) -> Result<(), Diagnostic> {
        let work = self.work.saturating_add(tasks.saturating_mul(1 + ITERATION_WORK));
        self.limit.check(work, "even on tiles, the game").map_err(|fault| self.space.placed(domain, fault))
    }

    fn spend(&mut self, work: u64, domain: usize) -> Result<(), Diagnostic> {
        crate::cancel::checkpoint();
        self.work += work;
        self.foresee(0, domain)
    }

    /// What the open loops leave of a domain.
    pub(super) fn rect(&self, domain: usize, open: Option<&Open>) -> Option<Rect> {
        let mut rect = self.space.domains[domain].whole.clone();
        for open in std::iter::successors(open, |open| open.outer) {
            if let Some(shift) = open.tiles.shift(domain) {
                let ([from, to], [start, end]) =
                    (open.positions.map(|end| end - shift.lag), rect[shift.index]);
                rect[shift.index] = [start.max(from), end.min(to)];
            }
        }
        self.space.domains[domain].narrowed(rect)
    }

    fn task(&mut self, domain: usize, open: Option<&Open>) -> Option<Task> {
        self.space.domains[domain].task(domain, self.rect(domain, open)?, &mut self.hulls)
    }

    /// The box around a window's accesses, from the box of each domain.
    pub(super) fn hull(&self, window: &Window, rect: impl Fn(usize) -> Option<Rect>) -> Option<Rect> {
        let image = |&(domain, access): &(usize, usize)| {
            self.space.image(&self.space.domains[domain].accesses[access], &rect(domain)?)
        };
        window.accesses.iter().filter_map(image).reduce(Rect::hull)
    }

    /// What a window may hold in the iterations of a loop that follow the open one.
    fn later(&self, window: &Window, open: &Open) -> Option<Rect> {
        let rest = Open { positions: [open.positions[1], END], ..*open };
        let hull = self
            .hull(window, |domain| self.rect(domain, Some(&rest)))
            .filter(|_| !open.tiles.shifts.is_empty());
        hull.map(|hull| self.memory.lines.rounded(window.tensor, hull))
    }

    fn run(
        &mut self,
        tiles: &TileLoop,
        outer: Option<&Open>,
        weight: u64,
        sink: Sink,
    ) -> Result<(), Diagnostic> {
        let wholes = Vec::from_iter(tiles.domains.iter().map(|&domain| Some(self.task(domain, outer)?.rect)));
        let of =
            |rects: &[Option<Rect>], domain: usize| rects[tiles.domains.binary_search(&domain).ok()?].clone();
        let mut held = Vec::from_iter(tiles.windows.iter().map(|window| {
            let around = std::iter::successors(outer, |open| open.outer).filter(|_| window.is_last);
            let later = around.filter_map(|open| self.later(window, open)).collect();
            Held { rect: None, limit: self.hull(window, |domain| of(&wholes, domain)), later }
        }));
        let stretches = Stretches::new(tiles, &wholes, self.is_abridged.then_some(&self.memory));
        let (mut last, mut last_weight) = (Open { tiles, positions: [-END, -END], outer }, weight);
        sink(Event::Mark(Mark::Loop), weight)?;
        for (positions, times) in stretches {
            self.spend(ITERATION_WORK, tiles.domains[0])?;
            let open = Open { tiles, positions, outer };
            let rects = Vec::from_iter(tiles.domains.iter().map(|&domain| self.rect(domain, Some(&open))));
            let mut members =
                tiles.domains.iter().zip(&rects).filter_map(|(&domain, rect)| Some((domain, rect.clone()?)));
            if !members.any(|(domain, rect)| {
                self.space.domains[domain].task(domain, rect, &mut self.hulls).is_some()
            }) {
                continue;
            }
            let next = Vec::from_iter(tiles.windows.iter().zip(&held).map(|(window, held)| {
                let hull = self.hull(window, |domain| of(&rects, domain))?.meet(held.limit.as_ref()?)?;
                Some(self.memory.lines.rounded(window.tensor, hull))
            }));
            self.memory.weight = last_weight;
            sink(Event::Mark(Mark::Iteration), weight)?;
            for ((window, held), next) in tiles.windows.iter().zip(&held).zip(&next) {
                self.leave(window, held, next.as_ref(), Some(&last), sink)?;
            }
            (last, last_weight) = (Open { ..open }, weight.saturating_mul(times));
            self.memory.weight = last_weight;
            for ((window, held), next) in tiles.windows.iter().zip(&mut held).zip(next) {
                if let Some(next) = next.as_ref().filter(|_| next != held.rect) {
                    sink(Event::Arrive(window, next), last_weight)?;
                    let pieces = next.minus(held.rect.as_ref());
                    pieces.iter().try_for_each(|piece| self.memory.acquire(window.tensor, piece, sink))?;
                }
                held.rect = next;
            }
            tiles.body.iter().try_for_each(|body| self.body(body, &open, last_weight, sink))?;
        }
        self.memory.weight = last_weight;
        sink(Event::Mark(Mark::End), weight)?;
        tiles
            .windows
            .iter()
            .zip(&held)
            .try_for_each(|(window, held)| self.leave(window, held, None, None, sink))
    }

    /// Releases what a window holds beyond its `next` box. Its loop goes on `after` an iteration, or has ended.
    fn leave(
        &mut self,
        window: &Window,
        held: &Held,
        next: Option<&Rect>,
        after: Option<&Open>,
        sink: Sink,
    ) -> Result<(), Diagnostic> {
        let Some(rect) = held.rect.as_ref().filter(|&rect| Some(rect) != next) else { return Ok(()) };
        sink(Event::Leave(window, rect, next), self.memory.weight)?;
        let mut pieces = rect.minus(next).into_vec();
        if window.is_last && !pieces.is_empty() {
            for later in held.later.iter().chain(&after.and_then(|open| self.later(window, open))) {
                for needed in pieces.iter().filter_map(|piece| piece.meet(later)) {
                    self.memory.release(window.tensor, &needed, false, sink)?;
                }
                pieces = pieces.iter().flat_map(|piece| piece.minus(Some(later))).collect();
            }
        }
        pieces.iter().try_for_each(|piece| self.memory.release(window.tensor, piece, window.is_last, sink))
    }

    fn body(&mut self, body: &Body, open: &Open, weight: u64, sink: Sink) -> Result<(), Diagnostic> {
        self.memory.weight = weight;
        match body {
            Body::Task(domain) => {
                self.task(*domain, Some(open)).map_or(Ok(()), |task| self.compute(task, sink))
            }
            Body::Loop(inner) => self.run(inner, Some(open), weight, sink),
            Body::Listing(listing) => self.listing(listing, open, sink),
        }
    }

    fn compute(&mut self, task: Task, sink: Sink) -> Result<(), Diagnostic> {
        self.spend(1, task.domain)?;
        if let Some(target) = self.space.touched(&task, 0) {
            self.memory.write(self.space.domains[task.domain].accesses[0].tensor, &target);
        }
        sink(Event::Move(&TileMove::Compute(task)), self.memory.weight)
    }

    fn listing(&mut self, listing: &Listing, open: &Open, sink: Sink) -> Result<(), Diagnostic> {
        let domains = &open.tiles.domains;
        let rects = Vec::from_iter(domains.iter().map(|&domain| Some(self.task(domain, Some(open))?.rect)));
        let of = |domain: usize| rects[domains.binary_search(&domain).ok()?].clone();
        let hulls = Vec::from_iter(listing.windows.iter().map(|(window, _)| self.hull(window, of)));
        sink(Event::Listing, self.memory.weight)?;
        for &step in listing.steps.iter() {
            let (row, leaves) = match step {
                Listed::Enter(row) => (row, None),
                Listed::Leave { row, is_dead } => (row, Some(is_dead)),
                Listed::Run { member, point: number } | Listed::RunBlock { member, task: number } => {
                    let (domain, Some(mut rect)) = (domains[member as usize], rects[member as usize].clone())
                    else {
                        continue;
                    };
                    let (listed, number) = (&self.space.domains[domain].listed, number as usize);
                    let variant = if let Listed::Run { .. } = step {
                        listed.pin(&mut rect, number);
                        Some(listed.variants[number])
                    } else {
                        listing.tasks[number].pin(&listed.indices, &mut rect);
                        listing.tasks[number].variant
                    };
                    self.compute(Task { domain, rect, variant }, sink)?;
                    continue;
                }
            };
            let (number, offset) = listing.rows[row as usize];
            let (window @ Window { tensor, .. }, dimensions) = &listing.windows[number as usize];
            let Some(mut rect) = hulls[number as usize].clone() else { continue };
            let at = self.space.grids[*tensor].subscripts(offset);
            dimensions.iter().for_each(|&dimension| rect[dimension][0] = at[dimension].into());
            let rect = window.row(dimensions, rect, &self.memory.lines);
            let event = if leaves.is_some() {
                Event::Leave(window, &rect, None)
            } else {
                Event::Arrive(window, &rect)
            };
            sink(event, self.memory.weight)?;
            match leaves {
                None => self.memory.acquire(*tensor, &rect, sink)?,
                Some(is_dead) => self.memory.release(*tensor, &rect, is_dead, sink)?,
            }
        }
        Ok(())
    }
}
