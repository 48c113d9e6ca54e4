//! Plays the reads and writes of a fusion on *items*, which are rows or tiles, and knows which value each cell of memory holds.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::fault::FusionFault;

/// The items of an array or a view that one item of a member touches.
#[derive(Clone, PartialEq)]
pub(super) enum Reach {
    /// Those from the first of these distances to the last.
    Near([i64; 2]),
    /// For each item.
    Listed(Vec<Vec<usize>>),
    /// Any. Nothing may then write it but one reduction, item after item.
    Whole,
}

/// What a member reads and writes, each by a name.
pub(super) struct Touches {
    pub reads: Vec<(usize, Reach)>,
    pub writes: (usize, Reach),
}

/// Items of one member.
pub(super) struct Turn {
    pub now: Part,
    pub member: usize,
    pub items: Range<u64>,
}

impl Reach {
    pub const OWN: Self = Self::Near([0, 0]);

    fn items(&self, item: u64) -> impl Iterator<Item = u64> {
        let (near, listed) = match self {
            Self::Near([least, most]) => (*least..most + 1, &[][..]),
            Self::Listed(all) => (0..0, &all[item as usize][..]),
            Self::Whole => (0..0, &[][..]),
        };
        near.filter_map(move |distance| item.checked_add_signed(distance))
            .chain(listed.iter().map(|&item| item as u64))
    }
}

impl Touches {
    fn all(&self) -> impl Iterator<Item = &(usize, Reach)> {
        self.reads.iter().chain([&self.writes])
    }

    /// The greatest distance.
    pub fn reach(&self) -> u64 {
        let ends =
            self.all().filter_map(|touch| if let Reach::Near(ends) = touch.1 { Some(ends) } else { None });
        ends.flatten().map(i64::unsigned_abs).max().unwrap_or(0)
    }
}

/// Checks that the turns run each of so many `items` of each member once, and that each finds the values that it would if the
/// members ran one after another. The items within `margin` of an end are not followed. `cell` gives the place and the slot
/// of an item, and what `is_given` has a value at first.
pub(super) fn play(
    members: &[Touches],
    turns: Vec<Turn>,
    items: u64,
    margin: u64,
    cell: impl Fn(usize, u64) -> (usize, u64),
    is_given: impl Fn(usize) -> bool,
) -> Result<(), FusionFault> {
    let writers =
        |name: usize, before: usize| members[..before].iter().filter(|other| other.writes.0 == name).count();
    let (mut versions, mut reads) = (Versions::default(), Vec::new());
    for (number, member) in members.iter().enumerate() {
        for (name, reach) in member.all() {
            let is_own_total = member.writes == (*name, Reach::Whole)
                && members.iter().filter(|other| other.all().any(|touch| touch.0 == *name)).count() == 1;
            if *reach == Reach::Whole && writers(*name, members.len()) > 0 && !is_own_total {
                return Err(FusionFault::Unfit);
            } else if *name != member.writes.0 && cell(*name, 0).0 == cell(member.writes.0, 0).0 {
                // A task writes as it reads.
                return Err(FusionFault::WrongValue(cell(*name, 0).0));
            }
        }
        let changing =
            member.reads.iter().filter(|read| writers(read.0, members.len()) > 0 || !is_given(read.0));
        reads.push((
            Vec::from_iter(changing.map(|(name, reach)| (*name, reach, writers(*name, number)))),
            writers(member.writes.0, number),
        ));
        let name = member.writes.0;
        for item in (0..items).filter(|_| is_given(name)) {
            versions.give(cell(name, item), Version { name, item, writes: 0 });
        }
    }
    let (mut is_done, followed) = (vec![false; members.len() * items as usize], margin..items - margin);
    for Turn { now, member, items: own } in turns {
        let ((name, reach), (reads, writes)) = (&members[member].writes, &reads[member]);
        versions.now = now;
        for item in own {
            for &(name, reach, writes) in reads {
                for item in reach.items(item).filter(|item| followed.contains(item)) {
                    versions.read(cell(name, item), Version { name, item, writes })?;
                }
            }
            for item in reach.items(item).filter(|item| followed.contains(item)) {
                versions.write(cell(*name, item), Version { name: *name, item, writes: writes + 1 })?;
            }
            if *reach == Reach::Whole {
                versions
                    .write(cell(*name, 0), Version { name: *name, item: 0, writes: item as usize + 1 })?;
            }
            if std::mem::replace(&mut is_done[member * items as usize + item as usize], true) {
                return Err(FusionFault::Coverage);
            }
        }
    }
    if is_done.contains(&false) { Err(FusionFault::Coverage) } else { Ok(()) }
}

/// Item `item` of the array or view `name`, after so many ops have written that.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Version {
    name: usize,
    item: u64,
    writes: usize,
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
struct Versions {
    /// The cells of each place.
    places: FxHashMap<usize, Vec<Cell>>,
    now: Part,
}

impl Versions {
    fn cell(&mut self, place: usize, slot: u64) -> &mut Cell {
        let cells = self.places.entry(place).or_default();
        cells.resize(cells.len().max(slot as usize + 1), Cell::default());
        &mut cells[slot as usize]
    }

    /// Sets what a cell holds before the fusion runs.
    fn give(&mut self, (place, slot): (usize, u64), version: Version) {
        self.cell(place, slot).holds = Some(version);
    }

    fn read(&mut self, (place, slot): (usize, u64), wanted: Version) -> Result<(), FusionFault> {
        let now = self.now;
        let cell = self.cell(place, slot);
        if cell.holds != Some(wanted) {
            return Err(FusionFault::WrongValue(place));
        } else if cell.written_by.is_some_and(|by| by.0 == now.0 && by != now) {
            return Err(FusionFault::Race(place));
        }
        let earlier = cell.read_by.filter(|(by, _)| by.0 == now.0);
        cell.read_by = Some(earlier.map_or((now, false), |(by, several)| (by, several || by != now)));
        Ok(())
    }

    /// An op that does not read the old value must still wait for it, or the writer of that would come later.
    fn write(&mut self, (place, slot): (usize, u64), version: Version) -> Result<(), FusionFault> {
        let now = self.now;
        let cell = self.cell(place, slot);
        let mut others = cell.read_by.into_iter().chain(cell.written_by.map(|by| (by, false)));
        let before = Version { writes: version.writes - 1, ..version };
        if others.any(|(by, several)| by.0 == now.0 && (several || by != now)) {
            return Err(FusionFault::Race(place));
        } else if before.writes > 0 && cell.holds != Some(before) {
            return Err(FusionFault::WrongValue(place));
        }
        (cell.holds, cell.written_by) = (Some(version), Some(now));
        Ok(())
    }
}
