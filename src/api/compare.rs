//! Schedules one kernel for several sizes of fast memory.

use std::sync::Arc;

use super::Program;
use super::played::Played;
use crate::cancel::unless_cancelled;
use crate::dag::{Dag, Tasks};
use crate::error::{ErrorKind, Result};
use crate::game::{Machine, bounds};
use crate::limits;
use crate::report::{Comparison, ComparisonRow};
use crate::schedule::{self, Options, Problem, Scheduler};
use crate::syntax::Role;

/// The default sizes double, unless that would give more rows than this.
const MOST_ROWS: u32 = 12;

impl Program {
    /// The costs for each of `memories` in place of the options' own M. With none, it takes powers of two, from
    /// the least that works until the source order moves no line twice. It plays on tiles if the terms are too many.
    ///
    /// # Errors
    ///
    /// As for [`schedule`](Self::schedule).
    pub fn compare(&self, options: &Options, memories: &[u64]) -> Result<Comparison> {
        let options =
            &options.clone().with_tiles(options.tiles || options.overlap && self.kernel().is_some());
        unless_cancelled(options.cancel.as_ref(), || {
            self.in_best_form(|form| form.comparison(options, memories))
        })
    }

    /// The DAG on which the source order is played, unless that is done on tiles.
    fn baseline(&self, options: &Options, roomy: Machine) -> Result<Option<Arc<Dag>>> {
        let can_tile =
            self.kernel().is_some() && matches!(options.scheduler, Scheduler::Auto | Scheduler::SourceOrder);
        match (!options.tiles || self.kernel().is_none()).then(|| self.source_order_dag(roomy)).transpose() {
            Err(error) if can_tile && error.kind() == ErrorKind::Limit => Ok(None),
            dag => dag,
        }
    }

    fn comparison(&self, options: &Options, memories: &[u64]) -> Result<Comparison> {
        let roomy = Machine { memory: limits::MEMORY.most, ..options.machine };
        let dag = self.baseline(options, roomy)?;
        let (compulsory, ends) = match &dag {
            Some(dag) => {
                (bounds::best(dag, roomy, 0, 0).cost, lines_of(&Problem::new(dag, &Options::new(roomy))?))
            }
            None => {
                roomy.check()?;
                let (space, lines) = (self.space()?, |length: u64| length.div_ceil(roomy.line));
                let widest =
                    space.domains.iter().map(|domain| domain.accesses.len() as u64).max().unwrap_or(1);
                // Fused statements keep no temp whole.
                let lasting = space.grids.iter().filter(|grid| grid.role != Role::Temp);
                let all = lasting.map(|grid| lines(grid.length())).fold(0, u64::saturating_add);
                (
                    self.index_bound(Some(&space), roomy).map_or(0, |bound| bound.cost),
                    [widest, all.min(roomy.slots() as u64 / 2)],
                )
            }
        };
        let mut sizes = if memories.is_empty() { default_sizes(ends, roomy.line) } else { memories.to_vec() };
        sizes.sort_unstable();
        sizes.dedup();
        let (scheduler, tiles, rows, warnings) =
            (options.scheduler.name(), dag.is_none(), Vec::new(), Vec::new());
        let mut all =
            Comparison { scheduler, line: roomy.line, fused: roomy.fused, compulsory, rows, tiles, warnings };
        for (done, &memory) in sizes.iter().enumerate() {
            let (progress, count) = (options.progress.clone(), sizes.len() as f64);
            let sized = Options {
                machine: Machine { memory, ..roomy },
                tiles: tiles || options.tiles,
                least_traffic: options.least_traffic || !options.tiles,
                ..options.clone()
            }
            .with_progress(move |share| progress.report((done as f64 + share) / count));
            let may_skip = memories.is_empty() && tiles && all.rows.is_empty() && done + 1 < sizes.len();
            let (played, warnings) = match self.play(&sized) {
                // The least tiles may be larger than a term, or too many.
                Err(error) if may_skip && (error.needs_memory() || error.kind() == ErrorKind::Limit) => {
                    continue;
                }
                found => found?,
            };
            for warning in warnings {
                all.warnings.extend(
                    all.warnings.iter().all(|known| known.message != warning.message).then_some(warning),
                );
            }
            let [lru, source_order] = baselines(dag.as_ref(), &played, &sized)?;
            let (cost, lower_bound) = (played.cost(), self.claims(&played).0.cost);
            all.rows.push(ComparisonRow { memory, lru, source_order, cost, lower_bound });
            if memories.is_empty() && if tiles { cost } else { lru } == compulsory {
                break;
            }
        }
        Ok(all)
    }
}

/// The costs of the source order under LRU and with foresight, or 0 for one that is not played.
fn baselines(dag: Option<&Arc<Dag>>, played: &Played, options: &Options) -> Result<[u64; 2]> {
    let Some(dag) = dag else {
        let Played::Tiles { source_order, .. } = played else { unreachable!("tiles were asked for") };
        return Ok([0, source_order.unwrap_or(0)]);
    };
    let (problem, strips) = (Problem::new(dag, options)?, options.machine.strips(dag));
    let lru = schedule::verified(dag, options.machine, schedule::lru::play(&problem))?.1.cost() * strips;
    Ok(match played {
        Played::Elements(outcome) => [lru, outcome.source_order_cost(dag)?],
        Played::Tiles { .. } => [lru, problem.source_order_cost(&problem.tasks()) * strips],
    })
}

/// The slots that the widest term or output takes, and those that all lines do.
fn lines_of(problem: &Problem) -> [u64; 2] {
    let tasks @ Tasks { roles, sizes, .. } = &problem.tasks();
    let outputs = (0..roles.len()).filter(|&line| roles[line] == Role::Out).map(|line| sizes.of(line));
    [outputs.fold(tasks.least_slots() as u64, u64::max), (0..roles.len()).map(|line| sizes.of(line)).sum()]
}

/// From room for the first number of lines to room for the second.
fn default_sizes([least, most]: [u64; 2], line: u64) -> Vec<u64> {
    let [least, most] = [least, most.max(least)].map(|lines| lines.next_power_of_two().ilog2());
    let step = (most - least).div_ceil(MOST_ROWS - 1).max(1);
    let size = |power: u32| line.saturating_mul(1 << power.min(62)).min(limits::MEMORY.most);
    (least..most + step).step_by(step as usize).map(size).collect()
}
