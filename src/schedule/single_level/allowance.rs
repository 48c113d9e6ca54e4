//! How much work each search gets, from the effort and the size of the graph.

use crate::schedule::options::Effort;
use crate::schedule::partition::Budget;

/// Between these numbers of edges the work is in proportion to the edges. On a larger graph only the probes take
/// longer. A smaller one gets more work for each edge, since it is quick anyway.
const PROPORTIONAL: [f32; 2] = [10_000.0, 500_000.0];
/// The most that a small graph gains by that.
const SMALL_BONUS: f32 = 4.0;
/// Below this many edges there is little to find, and the work for each edge falls with their number.
const TINY: f32 = 80.0;

/// The budgets of normal effort on a graph of medium size: variants for each probe, the partitioner's moves for each
/// vertex, and steps of annealing for each edge. Annealing takes over half of the time, and gains about two percent.
const VARIANTS: f32 = 4.0;
const PANEL_TRIES: f32 = 60.0;
const REGION_TRIES: f32 = 10.0;
const ANNEALING_STEPS: f32 = 240.0;

/// Budgets count steps and never seconds, so results repeat.
pub(super) struct Allowance {
    /// Whether row order is swept as well. It wins rarely, and then by little.
    pub tries_rows: bool,
    /// How many more variants a probe that did well gets.
    pub variants: usize,
    /// How many partitions it gets.
    pub partitions: usize,
    pub panels: Budget,
    pub regions: Budget,
    /// How many neighbours an open line of a sliding panel scores.
    pub reach: usize,
    /// The steps for each edge after which a frontier search gives up.
    pub frontier_work: usize,
    /// How many of the best schedules are annealed.
    pub finalists: usize,
    /// The steps of annealing for each of them.
    pub annealing: u64,
}

impl Allowance {
    pub fn new(effort: Effort, edges: usize) -> Self {
        let size = edges as f32;
        let by_size =
            (PROPORTIONAL[0] / size).clamp(1.0, SMALL_BONUS).min(size / TINY).min(PROPORTIONAL[1] / size);
        let (by_effort, reach, frontier_work) = match effort {
            Effort::Fast => (0.0, 48, 20),
            Effort::Normal => (1.0, 384, 80),
            Effort::Max => (6.0, 1024, 200),
        };
        // The work for each edge, where 1 is that of normal effort on a middling graph.
        let scale: f32 = by_effort * by_size;
        let scaled = |amount: f32| (amount * scale).round() as usize;
        let finalists = scaled(0.5).min(4).max(usize::from(scale >= 0.1));
        let partitions = scaled(1.0).min(6);
        let tries = |amount| scaled(amount) / partitions.max(1);
        Self {
            tries_rows: effort > Effort::Fast || size < PROPORTIONAL[1],
            variants: scaled(VARIANTS).min(48),
            partitions,
            panels: Budget { reach: 128, tries: tries(PANEL_TRIES) },
            regions: Budget { reach: 32, tries: tries(REGION_TRIES) },
            reach,
            frontier_work,
            finalists,
            annealing: (scaled(ANNEALING_STEPS) / finalists.max(1)) as u64 * edges as u64,
        }
    }
}
