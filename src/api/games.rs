//! Which DAG of a program the game is played on: one strip that stands for all, the whole, or both.

use std::sync::Arc;

use super::played::Played;
use super::program::Program;
use crate::dag::Dag;
use crate::dag::space::Space;
use crate::error::Result;
use crate::game::bounds::{self, Bound};
use crate::machine::Machine;
use crate::schedule::{self, Guarantee, Options, Outcome, Scheduler};

/// Where strips share an operand, a schedule across strips may be cheaper. It is sought up to this many terms.
pub(super) const MOST_EXPANDED_TERMS: u64 = 12_000_000;
/// Up to this many it costs little to schedule the whole as well, with layouts and exchanges across strips.
const MOST_SEARCHED_TERMS: u64 = 512;

impl Program {
    /// One strip if the lanes divide into lines, and the whole if that may do better. A strip cannot stand for
    /// all in a kernel with several phases, where each must finish on all lanes before the next.
    fn dags(&self, &Options { machine, scheduler, .. }: &Options) -> Result<Vec<Arc<Dag>>> {
        self.require_fixed_sizes()?;
        machine.check()?;
        let strips_share = match self.written()? {
            Some((kernel, Some(lanes)))
                if kernel.phases.len() <= 1
                    && lanes.width.fixed().is_some_and(|width| width % machine.line == 0) =>
            {
                lanes.share_memory(kernel)
            }
            _ => return Ok(vec![self.expanded()?]),
        };
        let strip = self.symbolic()?;
        let size = ((strip.terms.len() + strip.variables) as u64).saturating_mul(strip.width());
        let is_tiny = size <= MOST_SEARCHED_TERMS;
        // Strips cannot exchange with each other. That loses one move each, which a ratio on two slots may not allow.
        let gains_alone = match scheduler {
            Scheduler::SourceOrder => false,
            Scheduler::Auto => machine.fused && (is_tiny || machine.slots() == 2),
            Scheduler::Exact => machine.fused || is_tiny && machine.line > 1,
            Scheduler::Christofides => machine.fused,
        };
        Ok(match scheduler {
            _ if size > MOST_EXPANDED_TERMS || !(strips_share || gains_alone) => vec![strip],
            Scheduler::Auto | Scheduler::Exact => vec![strip, self.expanded()?],
            Scheduler::SourceOrder | Scheduler::Christofides => vec![self.expanded()?],
        })
    }

    pub(super) fn best_outcome(&self, options: &Options) -> Result<Outcome> {
        let outcomes = self
            .dags(options)?
            .iter()
            .map(|dag| schedule::schedule(dag, options))
            .collect::<Result<Vec<_>>>()?;
        let bound = outcomes.iter().map(|outcome| outcome.bound).max_by_key(|bound| bound.cost);
        let guarantee = outcomes.iter().map(|outcome| outcome.guarantee).min();
        let best = outcomes.into_iter().min_by_key(Outcome::cost).expect("there is a DAG");
        let bound = bound.unwrap_or(best.bound);
        let guarantee =
            guarantee.unwrap_or(best.guarantee).min(Guarantee::from_bound(best.cost(), bound.cost));
        Ok(Outcome { bound, guarantee, ..best })
    }

    /// The bound that comes from the indices. `None` for a graph, and if a size is dynamic.
    pub(crate) fn index_bound(&self, space: Option<&Space>, machine: Machine) -> Option<Bound> {
        let (kernel, _) = self.require_fixed_sizes().and_then(|()| self.written()).ok()??;
        Some(bounds::from_indices(kernel, space, machine))
    }

    /// The best lower bound that is known for a game of this program, and the ratio that is proven.
    pub(super) fn claims(&self, played: &Played) -> (Bound, Guarantee) {
        let (mut bound, guarantee, space) = match played {
            Played::Elements(outcome) => (outcome.bound, outcome.guarantee, None),
            Played::Tiles { trace, .. } => {
                (Bound { cost: 0, name: "compulsory" }, Guarantee::Unproven, Some(&*trace.space))
            }
        };
        if let Some(Bound { cost, name }) = self.index_bound(space, played.machine()) {
            bound.raise(cost, name);
        }
        (bound, guarantee.min(Guarantee::from_bound(played.cost(), bound.cost)))
    }

    /// The DAG that the scheduler `source-order` plays.
    pub(super) fn source_order_dag(&self, machine: Machine) -> Result<Arc<Dag>> {
        Ok(self.dags(&Options::new(machine).with_scheduler(Scheduler::SourceOrder))?.remove(0))
    }
}
