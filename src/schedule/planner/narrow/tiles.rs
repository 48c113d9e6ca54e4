//! A stage's rows as sets. The rows of a set may run in any order, and sets run one after another.

use crate::dag::{Dag, NodeId};
use crate::lists::Lists;
use crate::schedule::planner::levels::Levels;
use crate::schedule::planner::offer::Site;
use crate::schedule::planner::sharing;
use crate::schedule::planner::stage::Stage;

fn reads<'a>(dag: &'a Dag, stage: &'a Stage, row: u32) -> impl Iterator<Item = NodeId> + Clone {
    stage.terms_of(row).flat_map(|term| dag.reads(term))
}

/// Cuts an order of independent rows into tiles of about `size` work.
pub(super) fn cut(stage: &Stage, order: &[u32], size: usize) -> Lists {
    let (mut tiles, mut tile, mut filled) = (Lists::default(), Vec::new(), 0);
    for (at, &row) in order.iter().enumerate() {
        tile.push(row);
        filled += stage.work_of(row);
        if filled >= size || at + 1 == order.len() {
            tiles.push(tile.drain(..));
            filled = 0;
        }
    }
    tiles
}

/// The cache level of the game: independent rows in an order in which those that read the same elements are close.
/// The entries of one row of a sparse target stay together.
pub(in crate::schedule::planner) fn clustered<'s>(site: &'s Site) -> &'s [u32] {
    site.clustered.get_or_init(|| cluster(site))
}

fn cluster(site: &Site) -> Vec<u32> {
    let (dag, stage, machine) = (site.dag, site.stage, site.request.settings.machine());
    let target = &dag.tensors[stage.target];
    let leading = |row: u32| {
        target
            .pattern
            .as_ref()
            .and_then(|_| target.subscripts(target.offset(stage.rows[row as usize])).next())
    };
    let rows = Vec::from_iter(0..stage.rows.len() as u32);
    let units: Vec<&[u32]> =
        rows.chunk_by(|&a, &b| leading(a).is_some() && leading(a) == leading(b)).collect();
    // Elements say more than lines about who is near whom, unless whole runs of them are read at once.
    let grain = if target.pattern.is_some() { machine.line.ilog2() } else { 0 };
    let (mut nets_of, mut nets) = (Lists::with_capacity(units.len(), stage.work()), Vec::new());
    for unit in &units {
        unit.iter()
            .flat_map(|&row| reads(dag, stage, row))
            .for_each(|node| nets.push((node.index() >> grain) as u32));
        nets.sort_unstable();
        nets.dedup();
        nets_of.push(nets.drain(..));
    }
    let pins = nets_of.transposed((dag.variables >> grain) + 1);
    let weights = units.iter().map(|unit| unit.iter().map(|&row| stage.work_of(row) as u32).sum()).collect();
    let groups = match sharing::is_large(site.request, &pins) {
        true => sharing::breadth_first(&nets_of, &pins, weights, machine.memory as usize),
        false => sharing::groups(weights, &pins, machine.memory as usize, sharing::QUICK),
    };
    groups.items().iter().flat_map(|&unit| units[unit as usize]).copied().collect()
}

/// The level sets of a chained stage.
pub(super) fn levels(dag: &Dag, stage: &Stage) -> Lists {
    Levels::of(dag, std::slice::from_ref(stage), false).sets(0)
}
