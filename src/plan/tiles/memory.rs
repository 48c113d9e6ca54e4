//! Turns the coming and going of windows into moves. Where windows overlap, an element moves with the first and the
//! last of them.

use super::{Event, Mark, Sink, TileMove, Transfer};
use crate::dag::space::{Lines, Occupancy, Rect, RegionMap};
use crate::error::Diagnostic;
use crate::syntax::Role;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Cell {
    /// The windows that hold it.
    holders: u32,
    /// It has a value, or has had one.
    pub is_started: bool,
    is_modified: bool,
}

#[derive(Clone)]
pub(super) struct Memory<'a> {
    pub lines: Lines<'a>,
    /// For each tensor.
    pub cells: Vec<RegionMap<Cell>>,
    occupancy: Occupancy,
    /// The most slots that were in use.
    pub peak: u64,
    /// What the moves at hand count for. See [`Sink`].
    pub weight: u64,
}

impl<'a> Memory<'a> {
    pub fn new(lines: Lines<'a>) -> Self {
        let cell = |role: Role| Cell { holders: 0, is_started: !role.is_fresh(), is_modified: false };
        let cells = lines.space.grids.iter().map(|grid| RegionMap::All(cell(grid.role))).collect();
        Self { lines, cells, occupancy: Occupancy::default(), peak: 0, weight: 1 }
    }

    fn emit(&mut self, kind: Transfer, tensor: usize, rect: Rect, sink: Sink) -> Result<(), Diagnostic> {
        if self.lines.space.grids[tensor].entries.is_some() && self.lines.cover(tensor, &rect).lines == 0 {
            return Ok(());
        } else if kind != Transfer::Store {
            self.occupancy.change(&mut self.lines, tensor, &rect, kind != Transfer::Remove);
            self.peak = self.peak.max(if self.weight > 0 { self.occupancy.slots } else { 0 });
        }
        sink(Event::Move(&TileMove::Transfer(kind, tensor, rect)), self.weight)
    }

    pub fn acquire(&mut self, tensor: usize, rect: &Rect, sink: Sink) -> Result<(), Diagnostic> {
        for (piece, is_started) in
            self.cells[tensor].select(rect, |cell| (cell.holders == 0).then_some(cell.is_started))
        {
            self.emit(if is_started { Transfer::Load } else { Transfer::Init }, tensor, piece, sink)?;
        }
        let held = |cell: Cell| Cell {
            holders: cell.holders + 1,
            is_started: true,
            is_modified: cell.is_modified || !cell.is_started,
        };
        self.cells[tensor].update(rect, &held);
        Ok(())
    }

    /// What is modified is stored, unless it `is_dead`.
    pub fn release(
        &mut self,
        tensor: usize,
        rect: &Rect,
        is_dead: bool,
        sink: Sink,
    ) -> Result<(), Diagnostic> {
        let is_lost = |cell: Cell| (cell.holders == 1 && cell.is_modified && !is_dead).then_some(());
        for (piece, ()) in self.cells[tensor].select(rect, is_lost) {
            self.emit(Transfer::Store, tensor, piece, sink)?;
        }
        for (piece, ()) in self.cells[tensor].select(rect, |cell| (cell.holders == 1).then_some(())) {
            self.emit(Transfer::Remove, tensor, piece, sink)?;
        }
        let left = |cell: Cell| Cell {
            holders: cell.holders - 1,
            is_modified: cell.is_modified && cell.holders > 1,
            ..cell
        };
        self.cells[tensor].update(rect, &left);
        Ok(())
    }

    pub fn write(&mut self, tensor: usize, rect: &Rect) {
        self.cells[tensor].update(rect, &|cell| Cell { is_modified: cell.holders > 0, ..cell });
    }

    /// Starts and stores what no window has held of a tensor, in boxes of at most so many `slots`.
    pub fn store_idle(&mut self, tensor: usize, slots: u64, sink: Sink) -> Result<(), Diagnostic> {
        let whole = &self.lines.space.grids[tensor].whole;
        let idle = self.cells[tensor].select(whole, |cell| (!cell.is_started).then_some(()));
        let mut rects = Vec::from_iter(idle.into_iter().rev().map(|piece| piece.0));
        while let Some(rect) = rects.pop() {
            let is_large = self.lines.cover(tensor, &rect).lines > slots;
            match (0..rect.len()).find(|&dimension| is_large && rect.length(dimension) > 1) {
                Some(dimension) => rects.extend(self.halves(tensor, &rect, dimension).into_iter().rev()),
                None => {
                    sink(Event::Mark(Mark::Iteration), 1)?;
                    sink(Event::Idle(tensor, &rect), 1)?;
                    self.emit(Transfer::Init, tensor, rect.clone(), sink)?;
                    self.emit(Transfer::Store, tensor, rect.clone(), sink)?;
                    self.emit(Transfer::Remove, tensor, rect, sink)?;
                }
            }
        }
        self.cells[tensor].update(whole, &|cell| Cell { is_started: true, ..cell });
        Ok(())
    }

    /// They part between lines if they can.
    fn halves(&self, tensor: usize, rect: &Rect, dimension: usize) -> [Rect; 2] {
        let ([first, second], [start, end]) = (rect.halves(dimension), rect[dimension]);
        match self.lines.rounded(tensor, first.clone())[dimension][1] {
            middle if middle < end => {
                [[start, middle], [middle, end]].map(|range| rect.with(dimension, range))
            }
            _ => [first, second],
        }
    }
}
