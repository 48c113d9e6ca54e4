//! The nests that run tasks. A sparse task is a nest too, one of whose axes runs along a table.

use std::ops::Range;

use super::slices::Slicer;
use crate::check::{Access, Affine, Extent, Guards, IndexSet, Part, PartGuards, members};
use crate::dag::outline::Nest;
use crate::dag::space::{Domain, Space};
use crate::error::Result;
use crate::limits;
use crate::machine::LINE_BYTES;
use crate::plan::script::{Slices, TaskCode, TaskKind, TaskNest};
use crate::plan::{Cut, Tiling};
use crate::schedule::planner::{Room, Settings, Tiler};

/// The code of an operation whose arguments lie in these `ranges`. It may use some `free` addresses.
pub(super) fn code(
    space: &Space,
    kind: TaskKind,
    ranges: &[[i64; 2]],
    slicer: Option<Slicer>,
    free: Range<u64>,
    settings: Settings,
) -> Result<TaskCode> {
    let domain = &space.domains[kind.domain];
    let (row, mut lengths) = (domain.whole.len(), vec![1.0; domain.whole.len() + 2]);
    limits::INDICES
        .check(row as u64 + 2, "with two for its tables, this statement")
        .map_err(|fault| space.placed(kind.domain, fault))?;
    for (index, range) in members(domain.axes()).zip(ranges[2 * kind.homes.len()..].chunks(2)) {
        lengths[index] = range[1][1] as f64;
    }
    let all = slicer.map_or(vec![None], |slicer| slicer.kinds.into_iter().map(Some).collect());
    let first = free.start.next_multiple_of(LINE_BYTES / space.kernel.scalar.bytes() as u64);
    let room = Room::Scratchpad(if all[0].is_some() { 0 } else { free.end.saturating_sub(first) });
    let tiled = |slices: Option<Slices>| {
        let (nest, mut lengths) = (nest(space, &kind, slices.as_ref()), lengths.clone());
        if let Some(Slices { height, starts, .. }) = &slices {
            (lengths[row], lengths[row + 1]) =
                (*height as f64, (starts[starts.len() - 1] as f64 / starts.len() as f64).max(1.0));
        }
        let is_contiguous = &|access: &Access, axis| kind.is_contiguous(domain.axes(), access, axis);
        let mut tiling =
            Tiler { nest: &nest, settings, lengths, vectors: domain.axes(), is_contiguous, room }.tiling().0;
        if let (
            Some(Slices { height: height @ 2.., .. }),
            Tiling { vector: None, outer, rows, registers, .. },
        ) = (&slices, &mut tiling)
        {
            outer.retain(|&axis| axis != row);
            *rows = Some(row);
            registers.fill((*height, Cut { registers: 1, lanes: 1 }));
        }
        // Guards take much code for each width of strip, and only the tasks at an edge have any.
        if kind.is_guarded && nest.summed() == 0 {
            tiling.registers.iter_mut().for_each(|(_, cut)| cut.registers = 1);
        }
        TaskNest { nest, tiling, slices }
    };
    let nests = Vec::from_iter(all.into_iter().map(tiled));
    let pack = nests[0]
        .tiling
        .panel
        .as_ref()
        .and_then(|panel| Some(first..first + panel.depth * panel.pack.as_ref()?.width));
    Ok(TaskCode { nests, kind, pack: pack.unwrap_or_default() })
}

fn nest(space: &Space, kind: &TaskKind, slices: Option<&Slices>) -> Nest {
    let domain @ Domain { accesses, part, .. } = &space.domains[kind.domain];
    let (row, height) = (domain.whole.len(), slices.map_or(1, |slices| slices.height));
    let term: IndexSet = u64::from(slices.is_some_and(Slices::has_long_rows)) << (row + 1);
    let access = |number: usize| {
        let number = if accesses[number].same_as(&accesses[0]) { 0 } else { number };
        let within = if height > 1 { Affine::index(row) } else { Affine::default() };
        let place =
            if number > 0 && term != 0 { within.and(height as i64, &Affine::index(row + 1)) } else { within };
        let steps =
            kind.operands[number].iter().flat_map(|operand| members(domain.axes()).zip(&operand.steps));
        let mut axes = Vec::from_iter(steps.filter(|own| accesses[number].indices() >> own.0 & 1 == 1));
        axes.sort_by_key(|own| -own.1.abs());
        let subscripts =
            [place].into_iter().chain(axes.into_iter().map(|own| Affine::index(own.0))).collect();
        Access { tensor: number, subscripts, span: accesses[number].span.clone() }
    };
    let absent = Vec::from_iter(kind.operands[1..].iter().map(Option::is_none));
    let formula = absent.contains(&true).then(|| domain.formula(&absent, space.kernel.scalar)).flatten();
    let mut statement = space.kernel.statements[domain.statement].clone();
    statement.extents.extend([height as u64, u32::MAX.into()].map(Extent::Fixed));
    statement.target = access(0);
    statement.parts = vec![Part {
        formula: formula.unwrap_or_else(|| part.formula.clone()),
        accesses: (1..accesses.len()).map(access).collect(),
        number: 0,
        summed: part.summed & domain.axes() | term,
        ..part.clone()
    }];
    let none = || Guards {
        named: Vec::new(),
        parts: vec![PartGuards { required: Vec::new(), operands: vec![Vec::new(); absent.len()] }],
    };
    let mut guards = if kind.is_guarded { domain.guards.clone() } else { none() };
    guards.parts[0].operands.iter_mut().zip(absent).filter(|own| own.1).for_each(|own| own.0.clear());
    Nest { statement, guards, start: kind.start }
}
