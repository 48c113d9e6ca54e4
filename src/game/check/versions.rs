//! Plays the reads and writes of a group on rows or tiles, and knows which value each cell of memory holds.

use rustc_hash::FxHashMap;

use super::fault::GroupFault;

/// Item `item` of the array or view `name`, after so many ops have written that.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Version {
    pub name: usize,
    pub item: u64,
    pub writes: usize,
}

/// A wavefront, and a part of it.
type Part = (usize, u64);

#[derive(Clone, Copy, Default)]
struct Cell {
    holds: Option<Version>,
    written_by: Option<Part>,
    /// The first part to read it in that wavefront, and whether there was another.
    read_by: Option<(Part, bool)>,
}

#[derive(Default)]
pub(super) struct Versions {
    /// The cells of each place.
    places: FxHashMap<usize, Vec<Cell>>,
    pub now: Part,
}

impl Versions {
    fn cell(&mut self, place: usize, slot: u64) -> &mut Cell {
        let cells = self.places.entry(place).or_default();
        cells.resize(cells.len().max(slot as usize + 1), Cell::default());
        &mut cells[slot as usize]
    }

    /// Sets what a cell holds before the group runs.
    pub fn give(&mut self, place: usize, slot: u64, version: Version) {
        self.cell(place, slot).holds = Some(version);
    }

    pub fn read(&mut self, place: usize, slot: u64, wanted: Version) -> Result<(), GroupFault> {
        let now = self.now;
        let cell = self.cell(place, slot);
        if cell.holds != Some(wanted) {
            return Err(GroupFault::WrongValue(place));
        } else if cell.written_by.is_some_and(|by| by.0 == now.0 && by != now) {
            return Err(GroupFault::Race(place));
        }
        let earlier = cell.read_by.filter(|(by, _)| by.0 == now.0);
        cell.read_by = Some(earlier.map_or((now, false), |(by, several)| (by, several || by != now)));
        Ok(())
    }

    /// An op that does not read the old value must still wait for it, or the writer of that would come later.
    pub fn write(&mut self, place: usize, slot: u64, version: Version) -> Result<(), GroupFault> {
        let now = self.now;
        let cell = self.cell(place, slot);
        let mut others = cell.read_by.into_iter().chain(cell.written_by.map(|by| (by, false)));
        let before = Version { writes: version.writes - 1, ..version };
        if others.any(|(by, several)| by.0 == now.0 && (several || by != now)) {
            return Err(GroupFault::Race(place));
        } else if before.writes > 0 && cell.holds != Some(before) {
            return Err(GroupFault::WrongValue(place));
        }
        (cell.holds, cell.written_by) = (Some(version), Some(now));
        Ok(())
    }
}
