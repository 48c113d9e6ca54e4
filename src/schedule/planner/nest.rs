//! Vectorisation, register tiling and packed cache panels for one nest, after Goto and van de Geijn (2008). The axes
//! are chosen by counting loads.

use super::Settings;
use crate::check::{Access, Formula, IndexSet, Part, members};
use crate::dag::outline::Nest;
use crate::machine::{Event, Profile, Tally};
use crate::plan::{Cut, Pack, Panel, Tiling};

/// The vectors that a block takes along, where that saves only the overhead of the loop.
const UNROLLED: usize = 4;
/// A block has no more operations than this, unless a single vector has.
const MOST_OPERATIONS: usize = 128;
/// With fewer rows, an operand is not read often enough to be worth packing.
const LEAST_PACKED_ROWS: f64 = 16.0;
/// The rows of a tile stay in the first cache for this deep a panel. Up to twice that, one panel does all.
const PANEL_DEPTH: u64 = 256;
/// Without a tile, a panel has only as many rows as the processor can follow at once.
const STREAMED_DEPTH: u64 = 8;
/// Panels are multiples of this wide, so that strips fill them.
const PANEL_BYTES: u64 = 256;
/// A multiple of every height of a tile.
pub(super) const ALL_HEIGHTS: u64 = 24;

/// The axis of the vectors, and that of the rows.
type Choice = (Option<usize>, Option<usize>);

/// What there is for a panel.
#[derive(Clone, Copy)]
pub(crate) enum Room {
    /// So many bytes of a cache.
    Cache(f64),
    /// The arrays are in a scratchpad, where so many words are free. A panel serves only to transpose an operand.
    Scratchpad(u64),
}

/// A nest, and what is known of its axes and its arrays.
pub(crate) struct Tiler<'a> {
    pub nest: &'a Nest,
    pub settings: Settings<'a>,
    /// Of each axis.
    pub lengths: Vec<f64>,
    /// Those that vectors may run along.
    pub vectors: IndexSet,
    /// Whether the next value of an axis makes an access name the next element.
    pub is_contiguous: &'a dyn Fn(&Access, usize) -> bool,
    pub room: Room,
}

fn has(indices: IndexSet, axis: Option<usize>) -> bool {
    axis.is_some_and(|axis| indices >> axis & 1 == 1)
}

/// A product that is added counts with its addition.
fn operations(formula: &Formula) -> usize {
    match formula {
        Formula::Operand(_) | Formula::Literal(_) | Formula::Number(_) => 0,
        Formula::Unary(_, inner) => 1 + operations(inner),
        Formula::Binary(_, left, right) => 1 + operations(left) + operations(right),
        Formula::Sum(first, rest) => {
            operations(first) + rest.iter().map(|(_, addend)| operations(addend).max(1)).sum::<usize>()
        }
        Formula::Select(_, arguments) => 2 + arguments.iter().map(operations).sum::<usize>(),
    }
}

impl Tiler<'_> {
    /// The cheapest tiling of a nest, and its events in the core. A pack has no place yet.
    pub fn tiling(&self) -> (Tiling, Tally) {
        let (nest, mut free) = (self.nest, Vec::new());
        for &(axis, _) in nest.statement.target.subscripts.iter().flat_map(|at| &at.multiples) {
            free.extend(Some(axis).filter(|axis| !free.contains(axis)));
        }
        let inner_first = free.iter().rev().copied();
        let vectors = inner_first
            .clone()
            .chain(members(nest.summed()))
            .filter(|axis| self.vectors >> axis & 1 == 1)
            .map(Some)
            .chain([None]);
        let choices = vectors.flat_map(|vector| {
            [None].into_iter().chain(inner_first.clone().map(Some)).map(move |rows| (vector, rows))
        });
        let priced =
            choices.filter(|&choice| self.is_possible(choice)).map(|choice| (choice, self.slots(choice)));
        let (choice @ (vector, rows), slots) =
            priced.min_by(|a, b| a.1.total_cmp(&b.1)).expect("plain loops are possible");
        free.retain(|&axis| ![vector, rows].contains(&Some(axis)));
        let registers = self.settings.units.iter().map(|unit| self.registers(unit, choice)).collect();
        let mut events = Tally::default();
        events.add(Event::Slot, slots);
        (Tiling { outer: free, rows, vector, registers, panel: self.panel(choice) }, events)
    }

    fn length(&self, axis: usize) -> f64 {
        self.lengths[axis]
    }

    fn volume(&self, axes: IndexSet) -> f64 {
        members(axes).map(|axis| self.length(axis)).product()
    }

    fn is_contiguous(&self, access: &Access, axis: usize) -> bool {
        (self.is_contiguous)(access, axis)
    }

    /// The rows of a tile share their loops, and vectors have no holes.
    fn is_possible(&self, (vector, rows): Choice) -> bool {
        let transposes = |access: &Access| {
            has(access.indices(), vector) && rows.is_some_and(|rows| self.is_contiguous(access, rows))
        };
        let tiles = vector.is_some()
            && vector != rows
            && (self.nest.summed() != 0 || self.nest.statement.accesses().any(transposes));
        (rows.is_none() || tiles)
            && self.nest.guards.all().all(|guard| {
                let indices = guard.value().indices();
                let is_hole = guard.bound().is_none();
                let ties_rows = is_hole || has(indices, vector) || indices & self.nest.summed() != 0;
                !(is_hole && has(indices, vector) || ties_rows && has(indices, rows))
            })
    }

    fn registers(&self, unit: &Profile, (vector, rows): Choice) -> (usize, Cut) {
        let Some(axis) = vector else { return (1, Cut { registers: 1, lanes: 1 }) };
        let (length, lanes) = (self.length(axis).max(1.0) as u64, unit.lanes(self.settings.scalar));
        let lanes = lanes.min(1 << length.ilog2());
        let work: usize = self.nest.statement.parts.iter().map(|part| operations(&part.formula)).sum();
        let (is_free, room) = (has(self.nest.free(), vector), (MOST_OPERATIONS / work.max(1)).max(1));
        let registers = match rows {
            Some(_) if self.nest.summed() == 0 => 1,
            Some(_) if is_free => unit.registers / 8,
            Some(_) => 2,
            None if is_free && self.nest.summed() != 0 => unit.sums_in_flight,
            None => UNROLLED,
        };
        let packed = self.packed((vector, rows)).and_then(|_| self.packed_width(vector));
        let registers = packed.map_or(registers, |width| registers.min(width as usize / lanes));
        let cut = Cut { registers: 1 << registers.min(room).ilog2(), lanes };
        let pieces = cut.pieces(length.min(cut.full(Some(length))) as usize).len().max(if is_free {
            1
        } else {
            cut.registers
        });
        // Beside the sums, there are a strip of one operand and an element of the other.
        let most = (unit.registers.saturating_sub(pieces + 2) / pieces).min(room / pieces).min(if is_free {
            unit.sums_in_flight
        } else {
            UNROLLED
        });
        let most = rows.map_or(1, |rows| most.min(self.length(rows) as usize));
        ((1..=most).rfind(|&height| ALL_HEIGHTS.is_multiple_of(height as u64)).unwrap_or(1), cut)
    }

    /// The one part that reduces, if it does so over one axis, and nothing has guards.
    fn main_part(&self, vector: Option<usize>) -> Option<&Part> {
        let mut reducing = self.nest.statement.parts.iter().filter(|part| part.summed != 0);
        let fits = has(self.nest.free(), vector) && self.nest.guards.all().next().is_none();
        reducing.next().filter(|part| fits && part.summed.is_power_of_two() && reducing.next().is_none())
    }

    /// The lanes that a pack in a scratchpad has room for, if they fill a vector of each unit.
    fn packed_width(&self, vector: Option<usize>) -> Option<u64> {
        let (Room::Scratchpad(words), part) = (self.room, self.main_part(vector)?) else { return None };
        let lanes = self.settings.units[0].lanes(self.settings.scalar) as u64;
        let most =
            (words / self.volume(part.summed) as u64).min(self.length(vector?) as u64).min(Pack::MOST_STRIP);
        (most >= lanes).then(|| 1 << most.ilog2())
    }

    /// An operand that passes all rows alike, and would be slow to read in place.
    fn packed(&self, (vector, rows): Choice) -> Option<usize> {
        let room = match self.room {
            Room::Cache(bytes) => bytes,
            Room::Scratchpad(_) => self.packed_width(vector).map(|_| f64::INFINITY)?,
        };
        let part = self
            .main_part(vector)
            .filter(|_| rows.is_some_and(|rows| self.length(rows) >= LEAST_PACKED_ROWS))?;
        part.accesses.iter().position(|access| {
            let indices = access.indices();
            let is_slow = |axis| {
                !self.is_contiguous(access, axis) || self.bytes(indices & (part.summed | 1 << axis)) > room
            };
            has(indices, vector)
                && !has(indices, rows)
                && indices & part.summed != 0
                && vector.is_some_and(is_slow)
        })
    }

    fn bytes(&self, axes: IndexSet) -> f64 {
        self.volume(axes) * self.settings.scalar.bytes() as f64
    }

    fn panel(&self, choice @ (vector, rows): Choice) -> Option<Panel> {
        let (part, along) = self.main_part(vector).zip(vector)?;
        let (axis, word) = (part.summed.ilog2() as usize, self.settings.scalar.bytes() as u64);
        let panel = Panel { part: part.number, axis, depth: STREAMED_DEPTH, pack: None, band: None };
        let Room::Cache(room) = self.room else {
            let pack = Pack { operand: self.packed(choice)?, width: self.packed_width(vector)?, place: 0 };
            return Some(Panel { depth: self.length(axis) as u64, pack: Some(pack), ..panel });
        };
        let Some(operand) = self.packed(choice) else {
            let is_large = |access: &Access| {
                access.indices() & part.summed != 0
                    && has(access.indices(), vector)
                    && self.bytes(part.summed | 1 << along) > room
            };
            let is_long = self.bytes(1 << along) > 2.0 * PANEL_BYTES as f64;
            let depth = if rows.is_some() { 4 * STREAMED_DEPTH } else { STREAMED_DEPTH };
            return (is_long && part.accesses.iter().any(is_large)).then_some(Panel { depth, ..panel });
        };
        let most = PANEL_DEPTH.min(room as u64 / PANEL_BYTES).max(1);
        let depth = self.nest.statement.extents[axis]
            .fixed()
            .filter(|&length| length <= 2 * most)
            .unwrap_or(most)
            .max(1);
        let width = (room as u64 / depth / PANEL_BYTES).max(1) * PANEL_BYTES / word;
        Some(Panel { depth, pack: Some(Pack { operand, width, place: 0 }), ..panel })
    }

    fn slots(&self, choice @ (vector, rows): Choice) -> f64 {
        let (unit, free) = (self.settings.unit(), self.nest.free());
        let (height, cut) = self.registers(unit, choice);
        let length = vector.map_or(1, |axis| self.length(axis).max(1.0) as usize);
        let vectors = (length / cut.lanes) as f64 + f64::from((length % cut.lanes).count_ones());
        let (lanes, registers, height) =
            (length as f64 / vectors, vectors.min(cut.registers as f64), height as f64);
        let gathered = |access: &Access| match vector.filter(|_| has(access.indices(), vector)) {
            Some(axis) if self.is_contiguous(access, axis) => 1.0,
            Some(_) if rows.is_some_and(|rows| self.is_contiguous(access, rows)) => unit.gather_slots * lanes,
            // Each lane then takes a line of its own.
            Some(_) => 2.0 * unit.gather_slots * lanes,
            None => 1.0,
        };
        let of_part = |part: &Part| {
            let (lanes, registers) =
                if has(free | part.summed, vector) { (lanes, registers) } else { (1.0, 1.0) };
            let loads = part.accesses.iter().enumerate().map(|(operand, access)| {
                let each = if part.summed != 0 && self.packed(choice) == Some(operand) {
                    1.0
                } else {
                    gathered(access)
                };
                let shared =
                    |axis: Option<usize>, by: f64| if has(access.indices(), axis) { 1.0 } else { by };
                each / shared(vector, registers) / shared(rows, height)
            });
            let waits =
                if part.summed == 0 { 0.0 } else { unit.sums_in_flight as f64 / (height * registers) };
            let each = loads.sum::<f64>().max(operations(&part.formula) as f64).max(waits);
            let reductions =
                if has(part.summed, vector) { unit.reduction_slots / length as f64 } else { 0.0 };
            self.volume(free | part.summed) * (each / lanes + reductions)
        };
        let stores = self.volume(free) * 2.0 * gathered(&self.nest.statement.target)
            / if has(free, vector) { lanes } else { 1.0 };
        (stores + self.nest.statement.parts.iter().map(of_part).sum::<f64>())
            * unit.slots(cut.lanes, self.settings.scalar)
    }
}
