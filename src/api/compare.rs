//! Schedules one kernel for several sizes of fast memory.

use super::Program;
use crate::dag::Tasks;
use crate::error::Result;
use crate::game::{Machine, bounds};
use crate::limits;
use crate::report::{Comparison, ComparisonRow};
use crate::schedule::{self, Options, Problem};
use crate::syntax::Role;

/// The default sizes double, unless that would give more rows than this.
const MOST_ROWS: u32 = 12;

impl Program {
    /// The costs for each of `memories` in place of the options' own M. With none, it takes powers of two, from
    /// the least that works until the source order moves no line twice.
    ///
    /// # Errors
    ///
    /// As for [`schedule`](Self::schedule).
    pub fn compare(&self, options: &Options, memories: &[u64]) -> Result<Comparison> {
        self.in_best_form(|form| form.comparison(options, memories))
    }

    fn comparison(&self, options: &Options, memories: &[u64]) -> Result<Comparison> {
        let roomy = Machine { memory: limits::MEMORY.most, ..options.machine };
        let dag = self.source_order_dag(roomy)?;
        let compulsory = bounds::best(&dag, roomy, 0, 0).cost;
        let mut sizes = memories.to_vec();
        if memories.is_empty() {
            sizes = default_sizes(&Problem::new(&dag, &Options::new(roomy))?);
        }
        sizes.sort_unstable();
        sizes.dedup();
        let mut rows: Vec<ComparisonRow> = Vec::new();
        for &memory in &sizes {
            let (progress, done, all) = (options.progress.clone(), rows.len() as f64, sizes.len() as f64);
            let sized = Options { machine: Machine { memory, ..roomy }, ..options.clone() }
                .with_progress(move |share| progress.report((done + share) / all));
            let problem = Problem::new(&dag, &sized)?;
            let (strips, outcome) = (roomy.strips(&dag), self.best_outcome(&sized)?);
            let lru =
                schedule::verified(&dag, sized.machine, schedule::lru::play(&problem))?.1.cost() * strips;
            let source_order = outcome.source_order_cost(&dag)?;
            rows.push(ComparisonRow {
                memory,
                lru,
                source_order,
                cost: outcome.cost(),
                lower_bound: outcome.bound.cost,
            });
            if memories.is_empty() && lru == compulsory {
                break;
            }
        }
        Ok(Comparison {
            scheduler: options.scheduler.name(),
            line: roomy.line,
            fused: roomy.fused,
            compulsory,
            rows,
        })
    }
}

/// From room for the widest term to room for every line.
fn default_sizes(problem: &Problem) -> Vec<u64> {
    let tasks @ Tasks { roles, sizes, .. } = &problem.tasks();
    let outputs = (0..roles.len()).filter(|&line| roles[line] == Role::Out).map(|line| sizes.of(line));
    let widest = outputs.fold(tasks.least_slots() as u64, u64::max);
    let all: u64 = (0..roles.len()).map(|line| sizes.of(line)).sum();
    let [least, most] = [widest, all.max(widest)].map(|lines| lines.next_power_of_two().ilog2());
    let step = (most - least).div_ceil(MOST_ROWS - 1).max(1);
    let memory =
        |power: u32| problem.options.machine.line.saturating_mul(1 << power).min(limits::MEMORY.most);
    (least..most + step).step_by(step as usize).map(memory).collect()
}
