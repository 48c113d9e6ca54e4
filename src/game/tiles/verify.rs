//! The verifier of games on tiles. Its rules are [those of elements](crate::game::verify), for each element of a box.
//!
//! - A LOAD or STORE pays for every line that its box covers. A line that is covered in part is merged with what slow
//!   memory holds, so an INIT pays a load for it, and a REMOVE that drops a value pays a store.
//! - A task touches the least box around the elements of each access, and modifies all of its target's.

use super::pending::Pending;
use super::violation::{State, Violation};
use crate::dag::space::{Lines, Occupancy, Rect, RegionMap, Space, Task};
use crate::game::verify::Counts;
use crate::plan::{TileMove, Transfer};
use crate::syntax::Role;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Cell {
    is_resident: bool,
    /// It stays so if its value is dropped.
    is_modified: bool,
    in_slow_memory: bool,
}

/// What a game has done so far, with each move counted by its weight.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Totals {
    /// For each tensor, the lines that were loaded, stored and started.
    pub traffic: Vec<[u64; 3]>,
    pub moves: u64,
    /// For each domain.
    pub tasks: Vec<u64>,
    /// The most slots in use.
    pub peak: u64,
}

impl Totals {
    pub fn counts(&self) -> Counts {
        let [loads, stores] =
            [0, 1].map(|kind| self.traffic.iter().map(|own| own[kind]).fold(0, u64::saturating_add));
        Counts { loads, stores, exchanges: 0 }
    }
}

pub(crate) struct Verifier<'a> {
    space: &'a Space,
    pub lines: Lines<'a>,
    slots: u64,
    cells: Vec<RegionMap<Cell>>,
    pub occupancy: Occupancy,
    pub pending: Pending<'a>,
    pub totals: Totals,
}

impl<'a> Verifier<'a> {
    pub fn new(lines: Lines<'a>, slots: u64) -> Self {
        let space = lines.space;
        let cell =
            |role: Role| Cell { is_resident: false, is_modified: false, in_slow_memory: !role.is_fresh() };
        let cells = space.grids.iter().map(|grid| RegionMap::All(cell(grid.role))).collect();
        let totals = Totals {
            traffic: vec![[0; 3]; space.grids.len()],
            tasks: vec![0; space.domains.len()],
            ..Totals::default()
        };
        Self {
            space,
            lines,
            slots,
            cells,
            occupancy: Occupancy::default(),
            pending: Pending::new(space),
            totals,
        }
    }

    /// The resident boxes of each tensor, each with whether it is modified.
    pub fn resident(&self) -> impl Iterator<Item = (usize, Rect, bool)> {
        let grids = self.space.grids.iter().enumerate().filter(|(_, grid)| !grid.whole.is_void());
        grids.flat_map(|(tensor, grid)| {
            let pieces =
                self.cells[tensor].select(&grid.whole, |cell| cell.is_resident.then_some(cell.is_modified));
            pieces.into_iter().map(move |(rect, is_modified)| (tensor, rect, is_modified))
        })
    }

    /// Plays a move that counts `weight` times. One that counts for nothing need not fit.
    pub fn play(&mut self, step: &TileMove, weight: u64) -> Result<(), Violation> {
        self.totals.moves = self.totals.moves.saturating_add(weight);
        let (kind, tensor, rect) = match step {
            TileMove::Transfer(kind, tensor, rect) => (*kind, *tensor, rect),
            TileMove::Compute(task) => {
                self.totals.tasks[task.domain] = self.totals.tasks[task.domain].saturating_add(weight);
                return self.compute(task);
            }
        };
        let cover = self.lines.cover(tensor, rect);
        let moved = match kind {
            Transfer::Load => self.load(tensor, rect).map(|()| [cover.lines, 0, 0]),
            Transfer::Init => self.init(tensor, rect).map(|()| [cover.shared, 0, cover.lines]),
            Transfer::Store => self.store(tensor, rect).map(|()| [0, cover.lines, 0]),
            Transfer::Remove => {
                self.remove(tensor, rect).map(|drops| [0, u64::from(drops) * cover.shared, 0])
            }
        };
        for (total, lines) in self.totals.traffic[tensor].iter_mut().zip(moved?) {
            *total = total.saturating_add(lines.saturating_mul(weight));
        }
        if kind != Transfer::Store {
            self.occupancy.change(&mut self.lines, tensor, rect, kind != Transfer::Remove);
        }
        let taken = if weight > 0 && matches!(kind, Transfer::Load | Transfer::Init) {
            self.occupancy.slots
        } else {
            0
        };
        self.totals.peak = self.totals.peak.max(taken);
        if taken > self.slots { Err(Violation::MemoryFull) } else { Ok(()) }
    }

    /// Refuses a box if `fault` finds something wrong with one of its elements.
    fn require(
        &mut self,
        tensor: usize,
        rect: &Rect,
        fault: impl Fn(Cell) -> Option<State>,
    ) -> Result<(), Violation> {
        let wrong = self.cells[tensor].find(rect, |piece, cell| {
            let state = fault(cell).filter(|_| self.lines.cover(tensor, piece).lines > 0)?;
            Some(Violation::Tile(state, tensor, piece.clone()))
        });
        wrong.map_or(Ok(()), Err)
    }

    fn require_resident(&mut self, tensor: usize, rect: &Rect) -> Result<(), Violation> {
        self.require(tensor, rect, |cell| (!cell.is_resident).then_some(State::NotResident))
    }

    fn load(&mut self, tensor: usize, rect: &Rect) -> Result<(), Violation> {
        self.require(tensor, rect, |cell| match cell {
            Cell { is_resident: true, .. } => Some(State::Resident),
            // Slow memory has only an earlier value of one that was dropped.
            Cell { in_slow_memory: false, .. } | Cell { is_modified: true, .. } => {
                Some(State::NotInSlowMemory)
            }
            _ => None,
        })?;
        self.cells[tensor].update(rect, &|cell| Cell { is_resident: true, ..cell });
        Ok(())
    }

    fn init(&mut self, tensor: usize, rect: &Rect) -> Result<(), Violation> {
        let state = if self.space.grids[tensor].role.is_fresh() { State::Started } else { State::HasValue };
        self.require(tensor, rect, |cell| (cell.in_slow_memory || cell.is_modified).then_some(state))?;
        self.cells[tensor].update(rect, &|cell| Cell { is_resident: true, is_modified: true, ..cell });
        Ok(())
    }

    fn store(&mut self, tensor: usize, rect: &Rect) -> Result<(), Violation> {
        self.require_resident(tensor, rect)?;
        if self.cells[tensor].find(rect, |_, cell| cell.is_modified.then_some(())).is_none() {
            return Err(Violation::Tile(State::NotModified, tensor, rect.clone()));
        }
        self.cells[tensor].update(rect, &|cell| Cell { is_modified: false, in_slow_memory: true, ..cell });
        Ok(())
    }

    /// Gives whether a value is dropped.
    fn remove(&mut self, tensor: usize, rect: &Rect) -> Result<bool, Violation> {
        self.require_resident(tensor, rect)?;
        let mut dropped = self.cells[tensor].select(rect, |cell| cell.is_modified.then_some(()));
        dropped.retain(|(piece, ())| self.lines.cover(tensor, piece).lines > 0);
        let is_temp = self.space.grids[tensor].role == Role::Temp;
        if let Some((piece, ())) =
            dropped.iter().find(|(piece, ())| !is_temp || self.pending.touches(tensor, piece))
        {
            return Err(Violation::Tile(State::Lost, tensor, piece.clone()));
        }
        // All that is dropped looks alike, which keeps the map small.
        let left = |cell: Cell| Cell {
            is_resident: false,
            in_slow_memory: cell.in_slow_memory && !cell.is_modified,
            ..cell
        };
        self.cells[tensor].update(rect, &left);
        Ok(!dropped.is_empty())
    }

    fn compute(&mut self, task: &Task) -> Result<(), Violation> {
        let accesses = self.space.domains[task.domain].accesses.iter().enumerate();
        let touched = Vec::from_iter(accesses.filter_map(|(number, access)| {
            let is_const = self.space.grids[access.tensor].role == Role::Const;
            Some((number, access.tensor, self.space.touched(task, number).filter(|_| !is_const)?))
        }));
        touched.iter().try_for_each(|(_, tensor, rect)| self.require_resident(*tensor, rect))?;
        self.pending.run(task, &touched)?;
        for (_, tensor, rect) in touched.iter().filter(|touch| touch.0 == 0) {
            self.cells[*tensor]
                .update(rect, &|cell| Cell { is_modified: cell.is_modified || cell.is_resident, ..cell });
        }
        Ok(())
    }

    /// Checks the state at the end of the game.
    pub fn finish(&mut self) -> Result<Totals, Violation> {
        self.pending.first().map_or(Ok(()), |task| Err(Violation::Left(task)))?;
        let outputs = self
            .space
            .grids
            .iter()
            .enumerate()
            .filter(|(_, grid)| grid.role.is_output() && !grid.whole.is_void());
        for (tensor, grid) in outputs {
            self.require(tensor, &grid.whole, |cell| match cell {
                Cell { is_modified: true, .. } | Cell { in_slow_memory: false, .. } => Some(State::NotStored),
                _ => cell.is_resident.then_some(State::Resident),
            })?;
        }
        Ok(self.totals.clone())
    }
}
