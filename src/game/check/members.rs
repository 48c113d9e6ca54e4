//! Checks that each member of a fusion runs its op, and finds what the tiles of a routine read.

use std::sync::Arc;

use super::Checked;
use super::fault::FusionFault;
use crate::check::{IndexSet, members};
use crate::dag::Width;
use crate::dag::outline::{Call, Nest, Outline, View};
use crate::plan::{Fusion, Pack, SparseTiling, Tiling};
use crate::syntax::Role;

/// For each tile of a routine, the formals that it reads, each with a tile of that, or `usize::MAX` if it has none.
pub(super) type Reads = Vec<Vec<(usize, usize)>>;

pub(super) fn nest(
    nest: &Nest,
    Tiling { outer, rows, vector, panel, registers }: &Tiling,
) -> Result<(), FusionFault> {
    let is_free = |axis: &usize| nest.free() >> axis & 1 == 1;
    let mut loops = Vec::from_iter(outer.iter().copied().chain(*rows).chain(vector.filter(is_free)));
    loops.sort_unstable();
    if !loops.into_iter().eq(members(nest.free())) {
        return Err(FusionFault::Coverage);
    }
    // The rows of a tile share their loops and their strips, and the lanes of a vector have no holes.
    let set = |axis: &Option<usize>| axis.map_or(0, |axis| 1 << axis);
    let (across, along): (IndexSet, IndexSet) = (set(rows), set(vector));
    let guards_fit = nest.guards.all().all(|guard| {
        let indices = guard.value().indices();
        (guard.bound().is_some() || indices & (across | along) == 0)
            && (indices & across == 0 || indices & (along | nest.summed()) == 0)
    });
    let panel_fits = panel.as_ref().is_none_or(|panel| {
        let parts = &nest.statement.parts;
        let is_shared = |operand: usize| parts[panel.part].accesses[operand].indices() & across == 0;
        nest.guards.all().next().is_none()
            && vector.is_some_and(|axis| is_free(&axis))
            && parts
                .iter()
                .enumerate()
                .all(|(number, part)| part.summed == if number == panel.part { 1 << panel.axis } else { 0 })
            && panel.pack.as_ref().is_none_or(|pack| {
                is_shared(pack.operand)
                    && registers.iter().all(|(_, cut)| (cut.registers * cut.lanes) as u64 <= Pack::MOST_STRIP)
            })
    });
    if guards_fit && panel_fits { Ok(()) } else { Err(FusionFault::Unfit) }
}

/// Whether a routine's plan is one for this call, and each formal lies as that takes it to.
pub(super) fn call(
    outline: &Outline,
    fusion: &Fusion,
    call: &Call,
    routine: &Checked,
    packings: &[Option<usize>],
) -> bool {
    let dag = routine.dag();
    let own = &outline.routines[call.routine].dag;
    let width = match (fusion.strip(call), call.width()) {
        (Some(strip), Some(width)) if width % strip == 0 => Some(Width::Fixed(strip)),
        (Some(_), _) => Some(Width::Dynamic),
        (None, _) => own.lanes,
    };
    let tiled = routine.plans()[0].tiled.as_ref();
    let is_plain = fusion.tiling().is_none_or(SparseTiling::is_plain);
    // Each strip adds to the targets into which lanes are reduced, so those are final only after the last.
    let calls_in_strips = !dag.reduces_lanes() || dag.tensors[0].role != Role::Out && fusion.ops.len() == 1;
    let lies_right = |(formal, view): (usize, &Option<View>)| {
        let (is_tiled, is_wide) =
            (tiled.is_some_and(|tiled| tiled.formals[formal]), dag.tensors[formal].wide);
        let layout = view.as_ref().and_then(|view| outline.arrays[view.array].layout.as_ref());
        match (view, packings[formal].map(|packing| &fusion.packings[packing])) {
            (Some(_), _) if layout != routine.plans()[0].layouts[formal].as_ref() => false,
            (Some(view), packing) if layout.is_some() => view.is_whole() && packing.is_none() && !is_tiled,
            (Some(_), Some(packing)) => {
                (packing.is_tiled, packing.is_wide) == (is_tiled, is_wide) && (is_tiled || tiled.is_none())
            }
            (Some(view), None) => {
                call.is_direct(view, &outline.arrays[view.array]) && (is_plain || !is_tiled)
            }
            (None, _) => true,
        }
    };
    (Arc::ptr_eq(own, dag) || own.terms == dag.terms && own.forms == dag.forms)
        && dag.lanes == width
        && tiled.map(|tiled| &tiled.tiling) == fusion.table.as_ref().map(|table| &table.tiling)
        && fusion.strip(call).is_none_or(|_| calls_in_strips)
        && call.views.iter().enumerate().all(lies_right)
}

/// Also checks that each of its `tiles` has the targets of that tile alone.
pub(super) fn reads(routine: &Checked, tiles: usize) -> Result<Reads, FusionFault> {
    let (dag, plan) = (routine.dag(), &routine.plans()[0]);
    let Some(tiled) = &plan.tiled else {
        return Ok(vec![(1..dag.tensors.len()).map(|formal| (formal, 0)).collect()]);
    };
    let tile_of = |formal: usize, node| match tiled.formals[formal] {
        true => tiled.tiling.tile(dag.tensors[formal].offset(node) as usize),
        false => usize::MAX,
    };
    let mut all = vec![Vec::new(); tiles];
    for plan in routine.plans() {
        let mut is_fit = tiled.formals[0] && plan.root.has_only_runs() && plan.root.children().len() == tiles;
        for ((tile, node), reads) in plan.root.children().iter().enumerate().zip(&mut all) {
            let is_known = !reads.is_empty();
            node.visit_runs(&mut |run| {
                for block in run.blocks.clone().map(|block| run.series.blocks.get(block)) {
                    is_fit &= block.targets.iter().all(|&target| tile_of(0, target) == tile);
                    for &term in block.terms.iter().filter(|_| !is_known) {
                        let operands = dag.form(term).operands.iter().zip(dag.operands(term));
                        reads.extend(operands.map(|(&formal, &node)| (formal, tile_of(formal, node))));
                    }
                }
            });
            reads.sort_unstable();
            reads.dedup();
        }
        if !is_fit {
            return Err(FusionFault::Unfit);
        }
    }
    Ok(all)
}
