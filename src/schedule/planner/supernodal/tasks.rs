//! The tasks of a factorisation, in their order.
//!
//! The parts of the tree run in one wavefront, and then the top goes level by level. There the updates of a panel are shared
//! out by its strips and its lines. Each element's updates keep their order, so the bits do not depend on the threads.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;

use super::layout::Chunk;
use super::subtrees::TOP;
use crate::plan::{FactorTask, Form, PanelUpdate, STRIP_GROUPS, Supernodes};

type Part = Vec<FactorTask>;

/// Each band of lines packs the multipliers again, so a shorter one would spend its time on that.
const LEAST_UPDATED_LINES: u32 = 512;
const LEAST_FINISHED_LINES: u32 = 96;
/// A wavefront with fewer multiplications runs on one thread.
const LEAST_SHARED_WORK: u64 = 200_000;

/// For each panel, its updates by vectors. From the supernode `top` on, strips start at multiples of their width.
fn updates(plan: &Supernodes, top: usize) -> Vec<Vec<PanelUpdate>> {
    let mut updates = vec![Vec::new(); plan.nodes.len()];
    for (source, node) in plan.nodes.iter().enumerate().filter(|(_, node)| node.form != Form::Scalar) {
        for side in 0..plan.sides() {
            let (rows, columns) = (&plan.rows[side][source], &plan.rows[plan.other(side)][source]);
            let lines =
                |places: Range<usize>| node.width() + places.start as u32..node.width() + places.end as u32;
            let mut next = 0;
            while let Some(&column) = columns.get(next).filter(|&column| rows.last() >= Some(column)) {
                let target = plan.owners[column as usize] as usize;
                let (own, strip) = (&plan.nodes[target].columns, STRIP_GROUPS * plan.group);
                let start = column - (column - own.start) % if target < top { plan.group } else { strip };
                let end =
                    next + columns[next..].partition_point(|&column| column < own.end.min(start + strip));
                let first = rows.partition_point(|&row| row < column);
                let (multipliers, lines) = (lines(next..end), lines(first..rows.len()));
                updates[target].push(PanelUpdate { source, target, side, multipliers, lines });
                next = end;
            }
        }
    }
    updates
}

fn heights(plan: &Supernodes, node: usize) -> [u32; 2] {
    [0, 1].map(|side| if side < plan.sides() { plan.height(node, side) } else { 0 })
}

/// The multiplications of a task, roughly.
fn work(plan: &Supernodes, task: &FactorTask) -> u64 {
    let width = |node: usize| plan.nodes[node].width() as usize;
    (match task {
        FactorTask::Assemble(nodes) => 8 * (plan.end(nodes.end - 1) - plan.nodes[nodes.start].start) as usize,
        FactorTask::Columns(nodes) => 16 * nodes.len() * (1 + plan.updated(nodes.start).count()),
        FactorTask::Update(update) => {
            update.lines.len() * update.multipliers.len() * (8 + width(update.source))
        }
        FactorTask::Finish(node, lines) => {
            (lines[0].len() + lines[1].len()) * width(*node) * (32 + width(*node) / 2)
        }
    }) as u64
}

pub(super) fn wavefronts(plan: &Supernodes, chunks: &[Chunk], cores: usize) -> Vec<Vec<Part>> {
    let top =
        chunks.iter().find(|chunk| chunk.part == TOP).map_or(plan.nodes.len(), |chunk| chunk.nodes.start);
    let (mut updates, mut is_assembled) = (updates(plan, top), vec![false; plan.nodes.len()]);
    let mut part = |chunks: &[Chunk]| {
        Vec::from_iter(
            chunks
                .iter()
                .flat_map(|chunk| of_chunk(plan, chunk.nodes.clone(), &mut updates, &mut is_assembled)),
        )
    };
    let subtrees = chunks.chunk_by(|a, b| a.part == b.part).filter(|chunks| chunks[0].part != TOP);
    let mut all = vec![Vec::from_iter(subtrees.map(&mut part))];
    all[0].extend((top..plan.nodes.len()).map(|node| vec![FactorTask::Assemble(node..node + 1)]));
    let (mut levels, mut by_level) = (vec![0; plan.nodes.len()], BTreeMap::<u32, Vec<usize>>::new());
    for node in top..plan.nodes.len() {
        let sources = updates[node].iter().filter(|update| update.source >= top);
        levels[node] = sources.map(|update| levels[update.source] + 1).max().unwrap_or(0);
        by_level.entry(levels[node]).or_default().push(node);
    }
    for nodes in by_level.into_values() {
        let shares = (2 * cores).div_ceil(nodes.len()) as u32;
        all.push(nodes.iter().flat_map(|&node| shared_updates(plan, node, &updates[node], shares)).collect());
        let finishes = Vec::from_iter(nodes.iter().map(|&node| shared_finish(plan, node, shares)));
        all.push(finishes.iter().map(|tasks| tasks[..1].to_vec()).collect());
        all.push(finishes.iter().flat_map(|tasks| &tasks[1..]).map(|task| vec![task.clone()]).collect());
    }
    let mut joined: Vec<Vec<Part>> = Vec::new();
    for mut parts in all {
        let of_part = |part: &Part| part.iter().map(|task| work(plan, task)).sum::<u64>();
        if parts.len() > 1 && parts.iter().map(of_part).sum::<u64>() >= LEAST_SHARED_WORK {
            parts.sort_by_cached_key(|part| Reverse(of_part(part)));
            joined.push(parts);
        } else if let Some([only]) = joined.last_mut().map(Vec::as_mut_slice) {
            only.extend(parts.into_iter().flatten());
        } else if !parts.is_empty() {
            joined.push(vec![parts.into_iter().flatten().collect()]);
        }
    }
    joined
}

/// It also assembles the later supernodes that its short columns update.
fn of_chunk(
    plan: &Supernodes,
    nodes: Range<usize>,
    updates: &mut [Vec<PanelUpdate>],
    is_assembled: &mut [bool],
) -> Part {
    let scalars = nodes
        .clone()
        .filter(|&node| plan.nodes[node].form == Form::Scalar && !plan.counts(node).contains(&0));
    let rows = scalars.flat_map(|node| plan.rows.iter().flat_map(move |side| &side[node]));
    let needed = nodes.clone().chain(rows.map(|&row| plan.owners[row as usize] as usize));
    let mut needed = Vec::from_iter(needed.filter(|&node| !std::mem::replace(&mut is_assembled[node], true)));
    needed.sort_unstable();
    let neighbours = needed.chunk_by(|a, b| a + 1 == *b);
    let mut tasks = Vec::from_iter(neighbours.map(|run| FactorTask::Assemble(run[0]..run[0] + run.len())));
    for run in plan.runs(nodes) {
        if plan.nodes[run.start].form == Form::Panel {
            tasks.extend(std::mem::take(&mut updates[run.start]).into_iter().map(FactorTask::Update));
            tasks.push(FactorTask::Finish(run.start, heights(plan, run.start).map(|height| 0..height)));
        } else {
            tasks.push(FactorTask::Columns(run));
        }
    }
    tasks
}

/// The updates of a panel, in about so many parts.
fn shared_updates(plan: &Supernodes, node: usize, updates: &[PanelUpdate], shares: u32) -> Vec<Part> {
    let (own, strip) = (&plan.nodes[node], STRIP_GROUPS * plan.group);
    let most_bands = shares.div_ceil(own.width().div_ceil(strip) * plan.sides() as u32) as usize;
    let mut parts = BTreeMap::<_, Part>::new();
    for update @ PanelUpdate { source, side, multipliers, lines, .. } in updates {
        let column = plan.rows_of(*source, plan.other(*side), multipliers)[0] - own.columns.start;
        let (below, rows) = (&plan.rows[*side][node], plan.rows_of(*source, *side, lines));
        let bands = (below.len() / LEAST_UPDATED_LINES as usize).clamp(1, most_bands);
        let cut = |band: usize| match band {
            0 => lines.start,
            _ if band == bands => lines.end,
            _ => lines.start + rows.partition_point(|&row| row < below[below.len() * band / bands]) as u32,
        };
        // With two shares or fewer, a panel is better left whole.
        let key = |band: usize| if shares > 2 { (*side, column / strip, band) } else { (0, 0, 0) };
        for band in (0..bands).filter(|&band| cut(band) < cut(band + 1)) {
            let own = PanelUpdate { lines: cut(band)..cut(band + 1), ..update.clone() };
            parts.entry(key(band)).or_default().push(FactorTask::Update(own));
        }
    }
    parts.into_values().collect()
}

/// The task that finds the pivots of a panel, and up to so many that finish the lines below.
fn shared_finish(plan: &Supernodes, node: usize, shares: u32) -> Vec<FactorTask> {
    let heights = heights(plan, node);
    let head = heights.map(|height| height.min(plan.stride(node)));
    let bands = (heights[0] - head[0]).max(heights[1] - head[1]).div_ceil(LEAST_FINISHED_LINES).min(shares);
    let cut = |side: usize, band: u32| head[side] + (heights[side] - head[side]) * band / bands;
    let below = (0..bands).map(|band| [0, 1].map(|side| cut(side, band)..cut(side, band + 1)));
    [head.map(|end| 0..end)].into_iter().chain(below).map(|lines| FactorTask::Finish(node, lines)).collect()
}
