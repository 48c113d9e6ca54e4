//! The search for a game on tiles. Dynamic programming cuts the statements into the groups that move least
//! (Kernighan, 1971). A group gets a [tree of loops](nests) and its [tile sizes](sizes), or a [listing].

mod blocks;
mod listing;
mod model;
mod nests;
mod sizes;
pub(crate) mod skew;
mod speed;
mod windows;

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Effort, Options, Scheduler};
use crate::caller;
use crate::dag::space::{Lines, Space};
use crate::error::{Diagnostic, Result};
use crate::game::Machine;
use crate::game::tiles::TileTrace;
use crate::limits::{self, Limit};
use crate::plan::{Player, TileLoop, TilePlan, allot};
use crate::syntax::Role;
use crate::text::counted;
use listing::{Lister, Played};
use model::Model;
use nests::Tree;
use sizes::{Scored, Search};

/// The numbers of statements that a group may have. A whole phase of up to [`MOST_JOINED`] domains is tried too.
const LENGTHS: [usize; 12] = [1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 24, 32];
const MOST_JOINED: usize = 96;
/// By effort: that of the search in a group that is only a candidate, and in one that is taken.
const EFFORTS: [[u64; 2]; 3] = [[1, 4], [1, 32], [8, 256]];
/// By effort, the work of all searches after which no group has several statements.
const FUSION_WORK: [u64; 3] = [20_000_000, 100_000_000, 2_000_000_000];
/// By effort, the most points for which a listing is tried beside the loops.
const LISTED_POINTS: [usize; 3] = [30_000, 300_000, 1_500_000];
/// It is not if the loops move less than so many times what they would without a limit on memory.
const LISTING_GAIN: f64 = 1.1;
/// The share of the task limit that a baseline gets.
const BASELINE_SHARE: u64 = 8;
/// A group that overflows is planned again for less memory, at most so often.
const MOST_SHRINKS: usize = 16;

/// How a group runs.
#[derive(Clone)]
enum Tiling {
    Loops(Scored),
    /// With its score, as if its tasks were the slowest.
    Listing(Played, f64),
}

/// What decides the tiling of a group: its slots, and for each domain its kind and which tensors it has to itself.
type Key = (u64, Vec<(usize, Vec<[bool; 2]>)>);

struct Tiler<'a> {
    space: &'a Space,
    lines: Lines<'a>,
    options: &'a Options,
    /// For each domain, the first that is like it.
    kinds: Vec<usize>,
    /// By key and effort. An error is the slots that the group needs.
    known: FxHashMap<(Key, u64), Result<Tiling, u64>>,
    work: u64,
    warnings: Vec<Diagnostic>,
}

/// A verified game on tiles, and a warning if the search was cut short.
pub(crate) fn schedule(space: &Arc<Space>, options: &Options) -> Result<(TileTrace, Vec<Diagnostic>)> {
    within(space, options, limits::TASKS)
}

/// The source order, which is refused sooner, since it is only to be set beside another game.
pub(crate) fn baseline(space: &Arc<Space>, machine: Machine) -> Result<TileTrace> {
    let options = Options::new(machine).with_scheduler(Scheduler::SourceOrder);
    let limit = Limit { most: limits::TASKS.most / BASELINE_SHARE, ..limits::TASKS };
    let listed = space.domains.iter().map(|domain| domain.listed.count()).sum();
    limit.check(listed, "the source order")?;
    Ok(within(space, &options, limit)?.0)
}

fn within(space: &Arc<Space>, options: &Options, limit: Limit) -> Result<(TileTrace, Vec<Diagnostic>)> {
    let options = &options
        .clone()
        .with_least_traffic(options.least_traffic || options.scheduler == Scheduler::SourceOrder);
    let machine = options.machine;
    machine.check()?;
    let padded = padded(space, machine.line);
    let (lines, kinds) = (Lines::new(space, machine.line, &padded), space.kinds());
    let mut player = Player::new(lines.clone(), true, limit);
    let mut tiler =
        Tiler { space, lines, options, kinds, known: FxHashMap::default(), work: 0, warnings: Vec::new() };
    let (slots, mut groups) = (machine.slots() as u64, Vec::new());
    for domains in runs(0..space.domains.len(), |a, b| space.rank(a) == space.rank(b)) {
        for group in tiler.partition(domains, slots)? {
            options.progress.report(group.start as f64 / space.domains.len() as f64);
            tiler.fit(group, slots, MOST_SHRINKS, &mut player, &mut groups)?;
        }
    }
    let warnings = tiler.warnings;
    Ok((
        TileTrace::of_plan(
            Arc::clone(space),
            machine,
            padded.clone(),
            TilePlan { groups, overlaps: options.overlap },
        )?,
        warnings,
    ))
}

/// The dense temps whose long rows would otherwise share lines, and of which terms touch much.
fn padded(space: &Space, line: u64) -> Vec<bool> {
    let gains = |grid: &crate::dag::space::Grid| {
        let is_ragged = matches!(grid.whole[..], [_, .., [_, row]] if row as u64 > line && !(row as u64).is_multiple_of(line));
        let is_full = grid.users.iter().any(|&(domain, _)| space.domains[domain].terms >= grid.length() / 2);
        grid.role == Role::Temp && grid.entries.is_none() && is_ragged && is_full
    };
    space.grids.iter().map(gains).collect()
}

fn runs(all: Range<usize>, joins: impl Fn(usize, usize) -> bool) -> Vec<Range<usize>> {
    Vec::from_iter(all).chunk_by(|&a, &b| joins(a, b)).map(|run| run[0]..run[0] + run.len()).collect()
}

impl Tiling {
    fn score(&self) -> f64 {
        match self {
            Self::Loops(scored) => scored.score,
            Self::Listing(_, score) => *score,
        }
    }
}

impl<'a> Tiler<'a> {
    fn system(&self, domain: usize) -> Option<Range<usize>> {
        self.space.systems[self.space.domains[domain].statement].clone()
    }

    fn is_one_statement(&self, a: usize, b: usize) -> bool {
        self.space.domains[a].statement == self.space.domains[b].statement
            || self.system(a).is_some() && self.system(a) == self.system(b)
    }

    fn model(&self, domains: &Range<usize>, slots: u64) -> Model<'a> {
        Model::new(Tree::new(&self.lines, domains.clone()), &self.lines, slots as f64, self.options)
    }

    fn tiling(&mut self, domains: &Range<usize>, slots: u64, is_final: bool) -> Result<Result<Tiling, u64>> {
        let of_domain = |domain: usize| {
            let alone = self.space.domains[domain]
                .accesses
                .iter()
                .map(|access| self.space.is_alone(access.tensor, domains));
            (self.kinds[domain], alone.collect())
        };
        let (key, efforts): (Key, _) =
            ((slots, domains.clone().map(of_domain).collect()), EFFORTS[self.options.effort as usize]);
        let effort =
            efforts[usize::from(is_final && self.work < 2 * FUSION_WORK[self.options.effort as usize])];
        let rough = self.known.get(&(key.clone(), efforts[0])).cloned();
        if let Some(known) = self
            .known
            .get(&(key.clone(), effort))
            .or(rough.as_ref().filter(|rough| matches!(rough, Ok(Tiling::Listing(..)))))
        {
            return Ok(known.clone());
        }
        let mut best = self.search(domains, slots, effort, rough.is_none())?;
        if let (Ok(own), Some(Ok(rough))) = (&best, rough) {
            best = if rough.score() < own.score() { Ok(rough) } else { best };
        }
        self.known.insert((key, effort), best.clone());
        Ok(best)
    }

    fn search(
        &mut self,
        domains: &Range<usize>,
        slots: u64,
        effort: u64,
        may_list: bool,
    ) -> Result<Result<Tiling, u64>> {
        let listing = |this: &Self, slowness: f64| {
            let found = Lister::new(&this.lines, domains.clone()).search(slots, this.options)?;
            Ok(found.map(|played| {
                let score = (played.traffic + 1.0) * slowness;
                Tiling::Listing(played, score)
            }))
        };
        if self.system(domains.start).is_some() {
            return listing(self, 1.0);
        }
        let model = self.model(domains, slots);
        let (mut search, is_plain) =
            (Search::new(&model, slots as f64), self.options.scheduler == Scheduler::SourceOrder);
        let found = if is_plain { search.plain() } else { search.best(effort) };
        let (least, floor) = (model.slots(&search.least()) as u64, model.floor());
        self.work += search.work + (domains.len().pow(3) * 4) as u64;
        let points = self.space.domains[domains.clone()]
            .iter()
            .filter(|domain| domain.enumerated() != 0)
            .map(|domain| domain.listed.variants.len());
        let may_gain = found.as_ref().is_some_and(|found| found.estimate.traffic > LISTING_GAIN * floor);
        let (points, own) = (points.sum::<usize>(), found.map(Tiling::Loops).ok_or(least));
        if !may_list
            || points == 0
            || !self.is_one_statement(domains.start, domains.end - 1)
            || own.is_ok() && !may_gain
        {
            return Ok(own);
        } else if may_gain && !is_plain && points > LISTED_POINTS[self.options.effort as usize] {
            let message = format!(
                "the search for an order of this statement's rows is left out, since it has {}",
                counted(points, "sparse term")
            );
            self.warn(domains.start, message);
            return Ok(own);
        }
        Ok(match (own, listing(self, model.slowness(0.0))?) {
            (Ok(own), Ok(listed)) => Ok(if listed.score() < own.score() { listed } else { own }),
            (Err(a), Err(b)) => Err(a.min(b)),
            (own, listed) => own.or(listed),
        })
    }

    fn warn(&mut self, domain: usize, message: String) {
        let mut warning = self.space.placed(domain, Diagnostic::new(message).into_warning());
        if self.options.effort < Effort::Max {
            warning =
                warning.with_note(caller::either("--effort max allows more", "effort=\"max\" allows more"));
        }
        self.warnings.extend(Some(warning).filter(|_| self.warnings.is_empty()));
    }

    /// Cuts some domains of one phase into groups.
    fn partition(&mut self, domains: Range<usize>, slots: u64) -> Result<Vec<Range<usize>>> {
        // A statement is one unit, unless only its parts fit.
        let mut units = Vec::new();
        for statement in runs(domains, |a, b| self.is_one_statement(a, b)) {
            let is_whole =
                self.system(statement.start).is_some() || self.tiling(&statement, slots, false)?.is_ok();
            units.extend(if is_whole { vec![statement] } else { runs(statement, |_, _| false) });
        }
        let mut best = vec![(0.0, 0)];
        for end in 1..=units.len() {
            let last = &units[end - 1];
            let alone =
                self.tiling(last, slots, false)?.map_err(|needed| self.too_small(last.start, needed))?;
            let mut own = (best[end - 1].0 + alone.score(), end - 1);
            let whole = (end == units.len() && !LENGTHS.contains(&end)).then_some(end);
            for start in
                LENGTHS[1..].iter().copied().chain(whole).filter_map(|length| end.checked_sub(length))
            {
                let group = units[start].start..last.end;
                if group.len() > MOST_JOINED
                    || self.options.scheduler == Scheduler::SourceOrder
                    || group.clone().any(|domain| self.system(domain).is_some())
                {
                    continue;
                } else if self.work > FUSION_WORK[self.options.effort as usize] {
                    self.warn(
                        last.start,
                        "from here on no statements are fused, since the search has used its budget"
                            .to_owned(),
                    );
                    break;
                }
                let cost = self
                    .tiling(&group, slots, false)?
                    .map_or(f64::INFINITY, |tiling| best[start].0 + tiling.score());
                own = if cost < own.0 { (cost, start) } else { own };
            }
            best.push(own);
        }
        let ends =
            std::iter::successors(Some(units.len()), |&end| Some(best[end].1)).take_while(|&end| end > 0);
        let mut groups = Vec::from_iter(ends.map(|end| units[best[end].1].start..units[end - 1].end));
        groups.reverse();
        Ok(groups)
    }

    fn too_small(&self, domain: usize, needed: u64) -> Diagnostic {
        let machine = self.options.machine;
        let (needed, words) = (
            needed.max(machine.slots() as u64 + 1),
            [caller::words('M', machine.memory), caller::words('B', machine.line)].join(" "),
        );
        let message = format!(
            "the least tiles of this statement take {}, and {words} holds {}",
            counted(needed, "line"),
            machine.slots()
        );
        self.space.placed(
            domain,
            Diagnostic::new(format!("fast memory is too small: {message}"))
                .needing_memory(needed * machine.line),
        )
    }

    /// Adds the plan of a group that is made for so many `slots`. The model takes entries to be spread evenly, and does not
    /// know where lines start, so the plan is played, and made again for fewer slots if it overflows.
    fn fit(
        &mut self,
        domains: Range<usize>,
        slots: u64,
        tries: usize,
        player: &mut Player<'a>,
        groups: &mut Vec<TileLoop>,
    ) -> Result<()> {
        let mut plan = match self
            .tiling(&domains, slots, true)?
            .map_err(|needed| self.too_small(domains.start, needed))?
        {
            Tiling::Listing(played, _) => Lister::new(&self.lines, domains.clone()).plan(played),
            Tiling::Loops(Scored { estimate, choice, .. }) => {
                let largest =
                    domains.clone().max_by_key(|&domain| self.space.domains[domain].terms).unwrap_or(0);
                player.foresee(estimate.played as u64, largest)?;
                self.model(&domains, slots).plan(&choice)
            }
        };
        let (mut trial, room) = (player.clone(), self.options.machine.slots() as u64);
        let Options { machine, overlap, .. } = *self.options;
        let peak = allot(&mut plan, &mut trial, &mut self.lines, room * machine.line, overlap)?;
        if peak <= room {
            *player = trial;
            groups.push(plan);
            return Ok(());
        }
        let fewer = (slots as f64 * (room as f64 / peak as f64).clamp(0.5, 0.98)) as u64;
        let parts = self.partition(domains.clone(), fewer).ok().filter(|_| tries > 0);
        let parts = parts.ok_or_else(|| self.too_small(domains.start, peak))?;
        parts.into_iter().try_for_each(|part| self.fit(part, fewer, tries - 1, player, groups))
    }
}
