//! Checks a chain, tile by tile. Lanes do not meet, so one strip stands for all.

use std::ops::Range;
use std::sync::Arc;

use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use super::Checked;
use super::fault::GroupFault;
use super::versions::{Version, Versions};
use crate::dag::Width;
use crate::dag::outline::{Call, Liveness, Outline, View};
use crate::plan::{Action, LoopChain, PlanId, SparseTiling, Task};
use crate::syntax::Role;

/// For each tile of a routine, the formals that it reads, each with a tile of that.
type Reads = Vec<Vec<(usize, usize)>>;

/// A view, where it is found.
#[derive(Clone, Copy, PartialEq)]
struct Spot {
    /// A position in [`Checker::views`].
    view: usize,
    packing: Option<usize>,
}

struct Checker<'a> {
    outline: &'a Outline,
    chain: &'a LoopChain,
    routines: &'a IndexVec<PlanId, Checked>,
    views: Vec<&'a View>,
    tiles: usize,
}

pub(super) fn check(
    outline: &Outline,
    liveness: &Liveness,
    ops: Range<usize>,
    chain: &LoopChain,
    routines: &IndexVec<PlanId, Checked>,
) -> Result<(), GroupFault> {
    let calls: Vec<&Call> = outline.ops[ops.clone()]
        .iter()
        .map(|op| op.call())
        .collect::<Option<_>>()
        .ok_or(GroupFault::Coverage)?;
    let runs = chain
        .actions
        .iter()
        .filter_map(|action| if let Action::Run { op, .. } = action { Some(*op) } else { None });
    if !runs.eq(ops.clone()) {
        return Err(GroupFault::Coverage);
    }
    if calls.iter().any(|call| outline.routines[call.routine].is_joint) {
        // It runs by itself, on its arrays where they lie.
        let checker = Checker { outline, chain, routines, views: Vec::new(), tiles: 1 };
        let is_alone = chain.packings.is_empty() && chain.tiling.is_none();
        return match &chain.actions[..] {
            [Action::Run { op, plan, packings }]
                if is_alone && checker.fits(*op, &routines[*plan], packings) =>
            {
                Ok(())
            }
            _ => Err(GroupFault::Unfit),
        };
    }
    let mut views = Vec::new();
    for view in calls.iter().flat_map(|call| call.views.iter().flatten()) {
        views.extend(Some(view).filter(|new| !views.contains(new)));
    }
    let shares_loops =
        |call: &&Call| call.outer == 0 && call.bounds.is_empty() && call.extents == calls[0].extents;
    let is_alone =
        |call: &&Call| views.iter().all(|&view| view == call.target() || view.is_apart_from(call.target()));
    if calls.len() > 1 && !(calls.iter().all(shares_loops) && calls.iter().all(is_alone)) {
        return Err(GroupFault::Unfit);
    }
    let tiles = chain.tiling.as_ref().map_or(1, |tiling| tiling.slots.len());
    let checker = Checker { outline, chain, routines, views, tiles };
    checker.play()?;
    for call in calls {
        let (array, view) = (call.target().array, checker.number(call.target())?);
        let packing = chain.packings.iter().position(|packing| packing.view == *call.target());
        let last_write =
            chain.actions.iter().rposition(|action| checker.written(action) == Ok(Spot { view, packing }));
        let is_stored = packing.is_none()
            || chain.actions[last_write.unwrap_or(0)..]
                .iter()
                .any(|action| checker.written(action) == Ok(Spot { view, packing: None }));
        if !is_stored && liveness.is_needed_after(ops.end - 1, array) {
            return Err(GroupFault::ValueLost(array));
        }
    }
    Ok(())
}

impl<'a> Checker<'a> {
    fn number(&self, view: &View) -> Result<usize, GroupFault> {
        self.views.iter().position(|&other| other == view).ok_or(GroupFault::Unfit)
    }

    fn call(&self, op: usize) -> &'a Call {
        self.outline.ops[op].call().expect("the ops are calls")
    }

    /// A view that has a packing buffer is found there by every routine.
    fn spot(&self, view: &View, packing: Option<usize>) -> Result<Spot, GroupFault> {
        let own = self.chain.packings.iter().position(|packing| packing.view == *view);
        if own == packing { Ok(Spot { view: self.number(view)?, packing }) } else { Err(GroupFault::Unfit) }
    }

    fn written(&self, action: &Action) -> Result<Spot, GroupFault> {
        match *action {
            Action::Load(packing) => self.spot(&self.chain.packings[packing].view, Some(packing)),
            Action::Store(packing) => {
                Ok(Spot { view: self.number(&self.chain.packings[packing].view)?, packing: None })
            }
            Action::Run { op, ref packings, .. } => self.spot(self.call(op).target(), packings[0]),
        }
    }

    /// The place and the slot of a tile. A view in its own array counts as a place beyond all others.
    fn cell(&self, spot: Spot, tile: usize) -> (usize, u64) {
        let Some(packing) = spot.packing.map(|packing| &self.chain.packings[packing]) else {
            return (usize::MAX - spot.view, tile as u64);
        };
        let tiling = self.chain.tiling.as_ref().filter(|_| packing.is_tiled);
        (packing.place, tiling.map_or(tile as u64, |tiling| tiling.slots[tile].into()))
    }

    /// Whether a routine's plan is one for this call, and each formal lies as that takes it to.
    fn fits(&self, op: usize, routine: &Checked, packings: &[Option<usize>]) -> bool {
        let (call, chain, dag) = (self.call(op), self.chain, routine.dag());
        let own = &self.outline.routines[call.routine].dag;
        let width = match (chain.strip, call.width()) {
            (Some(strip), Some(width)) if width % strip == 0 => Some(Width::Fixed(strip)),
            (Some(_), _) => Some(Width::Dynamic),
            (None, _) => own.lanes,
        };
        let tiled = routine.plans()[0].tiled.as_ref();
        let is_plain = chain.tiling.as_deref().is_none_or(SparseTiling::is_plain);
        // Each strip adds to the targets into which lanes are reduced, so those are final only after the last.
        let calls_in_strips = !dag.reduces_lanes()
            || dag.tensors[0].role != Role::Out
                && chain.actions.iter().filter(|action| matches!(action, Action::Run { .. })).count() == 1;
        let lies_right = |(formal, view): (usize, &Option<View>)| {
            let (is_tiled, is_wide) =
                (tiled.is_some_and(|tiled| tiled.formals[formal]), dag.tensors[formal].wide);
            let layout = view.as_ref().and_then(|view| self.outline.arrays[view.array].layout.as_ref());
            match (view, packings[formal].map(|packing| &chain.packings[packing])) {
                (Some(_), _) if layout != routine.plans()[0].layouts[formal].as_ref() => false,
                (Some(view), packing) if layout.is_some() => {
                    view.is_whole() && packing.is_none() && !is_tiled
                }
                (Some(_), Some(packing)) => {
                    (packing.is_tiled, packing.is_wide) == (is_tiled, is_wide)
                        && (is_tiled || tiled.is_none())
                }
                (Some(view), None) => {
                    call.is_direct(view, &self.outline.arrays[view.array]) && (is_plain || !is_tiled)
                }
                (None, _) => true,
            }
        };
        (Arc::ptr_eq(own, dag) || own.terms == dag.terms && own.forms == dag.forms)
            && dag.lanes == width
            && tiled.map(|tiled| &tiled.tiling) == chain.tiling.as_ref()
            && chain.strip.is_none_or(|_| calls_in_strips)
            && call.views.iter().enumerate().all(lies_right)
    }

    /// Also checks that each tile of the routine has the targets of that tile alone.
    fn reads(&self, routine: &Checked) -> Result<Reads, GroupFault> {
        let (dag, plan) = (routine.dag(), &routine.plans()[0]);
        let Some(tiled) = &plan.tiled else {
            return Ok(vec![(1..dag.tensors.len()).map(|formal| (formal, 0)).collect()]);
        };
        let tile_of = |formal: usize, node| match tiled.formals[formal] {
            true => tiled.tiling.tile(dag.tensors[formal].offset(node) as usize),
            false => usize::MAX,
        };
        let mut all = vec![Vec::new(); self.tiles];
        for plan in routine.plans() {
            let mut is_fit =
                tiled.formals[0] && plan.root.has_only_runs() && plan.root.children().len() == self.tiles;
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
                return Err(GroupFault::Unfit);
            }
        }
        Ok(all)
    }

    fn play(&self) -> Result<(), GroupFault> {
        let (chain, mut reads) = (self.chain, FxHashMap::default());
        let written =
            chain.actions.iter().map(|action| self.written(action)).collect::<Result<Vec<_>, _>>()?;
        for action in &chain.actions {
            let Action::Run { op, plan, packings } = action else { continue };
            if !self.fits(*op, &self.routines[*plan], packings) {
                return Err(GroupFault::Unfit);
            } else if !reads.contains_key(plan) {
                reads.insert(*plan, self.reads(&self.routines[*plan])?);
            }
        }
        let version = |spot: Spot, tile: usize, action: usize| Version {
            name: 2 * spot.view + usize::from(spot.packing.is_some()),
            item: tile as u64,
            writes: written[..action].iter().filter(|&&other| other == spot).count(),
        };
        let (mut versions, mut done) = (Versions::default(), vec![false; chain.actions.len() * self.tiles]);
        for (view, tile) in
            (0..self.views.len()).flat_map(|view| (0..self.tiles).map(move |tile| (view, tile)))
        {
            let spot = Spot { view, packing: None };
            versions.give(self.cell(spot, tile).0, tile as u64, version(spot, tile, 0));
        }
        let parts = chain.wavefronts.iter().enumerate().flat_map(|(wavefront, parts)| {
            parts.iter().zip(0..).map(move |(tasks, part)| ((wavefront, part), tasks))
        });
        for (now, &Task { action, tile }) in
            parts.flat_map(|(now, tasks)| tasks.iter().map(move |task| (now, task)))
        {
            let (action, tile, target) = (action as usize, tile as usize, written[action as usize]);
            versions.now = now;
            for (spot, tile) in self.operands(action, tile, target, &reads)? {
                let place = self.cell(spot, 0).0;
                // A task writes as it reads, and what has no tiles must not change meanwhile.
                if spot != target && place == self.cell(target, 0).0 {
                    return Err(GroupFault::WrongValue(place));
                } else if tile == usize::MAX && written.contains(&spot) {
                    return Err(GroupFault::Unfit);
                } else if tile != usize::MAX {
                    let (place, slot) = self.cell(spot, tile);
                    versions.read(place, slot, version(spot, tile, action))?;
                }
            }
            let (place, slot) = self.cell(target, tile);
            versions.write(place, slot, version(target, tile, action + 1))?;
            if std::mem::replace(&mut done[action * self.tiles + tile], true) {
                return Err(GroupFault::Coverage);
            }
        }
        if done.contains(&false) { Err(GroupFault::Coverage) } else { Ok(()) }
    }

    /// The tiles that a task reads.
    fn operands(
        &self,
        action: usize,
        tile: usize,
        target: Spot,
        reads: &FxHashMap<PlanId, Reads>,
    ) -> Result<Vec<(Spot, usize)>, GroupFault> {
        let (op, plan, packings) = match &self.chain.actions[action] {
            Action::Load(_) => return Ok(vec![(Spot { packing: None, ..target }, tile)]),
            Action::Store(packing) => return Ok(vec![(Spot { packing: Some(*packing), ..target }, tile)]),
            Action::Run { op, plan, packings } => (*op, plan, packings),
        };
        let is_updated = self.routines[*plan].dag().tensors[0].role != Role::Out;
        let others = reads[plan][tile].iter().filter(|read| read.0 > 0);
        let others =
            others.filter_map(|&(formal, tile)| Some((formal, self.call(op).views[formal].as_ref()?, tile)));
        let others = others.map(|(formal, view, tile)| Ok((self.spot(view, packings[formal])?, tile)));
        is_updated.then_some(Ok((target, tile))).into_iter().chain(others).collect()
    }
}
