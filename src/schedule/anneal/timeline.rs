//! The annealer's state: a schedule that can be edited one task at a time, with an undo log.
//!
//! Each task runs at a *moment*, a time step that several tasks may share. Each line has a doubly linked list of its
//! uses in order of time. Between two uses the line is either *kept* resident, or evicted and loaded again. So a
//! visit is a maximal run of uses with the line kept between them. The energy is the transfers of all visits plus the
//! capacity penalty.

use std::ops::Range;

use super::occupancy::Occupancy;
use super::{Annealable, UseId};
use crate::lists::Lists;

/// How far along a line's list a use may travel in one move.
const LONGEST_WALK: usize = 48;

/// A node of a line's list. Each list starts and ends with a sentinel; the sentinels have the highest numbers.
#[derive(Clone, Copy, Default)]
pub(super) struct Use {
    pub moment: u32,
    pub previous: UseId,
    pub next: UseId,
    /// Whether the line stays resident until `next`.
    pub kept: bool,
    /// Whether it is unlinked, in the middle of a move.
    is_out: bool,
}

/// How to undo one edit.
enum Undo {
    Restore(UseId, Use),
    Enter(Range<u32>, u16),
    Leave(Range<u32>, u16),
    Visits(usize, u32),
}

pub(super) struct Timeline<'a, O> {
    pub order: &'a O,
    uses: Vec<Use>,
    /// The number of uses that are no sentinels.
    real: u32,
    /// For each task, the moment that it had at first.
    pub first_moments: Vec<u32>,
    /// For each line, their number, if the order [counts](Annealable::COUNTS_VISITS) them.
    visits: Vec<u32>,
    pub occupancy: Occupancy,
    journal: Vec<Undo>,
    edits: u64,
}

impl<'a, O: Annealable> Timeline<'a, O> {
    /// The timeline of an order. An empty moment lies between each eviction and the next load, so that a line can be
    /// loaded briefly anywhere.
    pub fn new(order: &'a O, slots: usize, penalty: f32) -> Self {
        let (real, lines) =
            (order.len().checked_sub(1).map_or(0, |last| order.uses(last).end), order.line_count());
        let (mut uses, mut visits) = (vec![Use::default(); real as usize + 2 * lines], vec![0; lines]);
        let mut latest: Vec<UseId> = (real..).step_by(2).take(lines).collect();
        let mut append = |line: usize, id: UseId, kept: bool| {
            let previous = std::mem::replace(&mut latest[line], id);
            uses[id as usize].previous = previous;
            (uses[previous as usize].next, uses[previous as usize].kept) = (id, kept);
        };
        for id in 0..real {
            append(order.line(id), id, !order.arrives(id));
            visits[order.line(id)] += u32::from(order.arrives(id));
        }
        (0..lines).for_each(|line| append(line, real + 2 * line as u32 + 1, false));
        uses[real as usize..].iter_mut().skip(1).step_by(2).for_each(|last| last.moment = u32::MAX);
        let occupancy =
            Occupancy::new(set_moments(&mut uses, order), slots as u16, order.mean_size(), penalty);
        let first_moments =
            (0..order.len()).map(|position| uses[order.uses(position).start as usize].moment).collect();
        Self { order, uses, real, first_moments, visits, occupancy, journal: Vec::new(), edits: 0 }
    }

    /// The tasks by their moments. The sort is stable, so each stays after its predecessors.
    pub fn positions(&self) -> Vec<u32> {
        let timed = (0..self.order.len()).map(|position| (self.moment(position) as usize, position as u32));
        Lists::grouped(self.occupancy.moments() as usize, timed).items().to_vec()
    }

    pub fn moment(&self, position: usize) -> u32 {
        self.get(self.order.uses(position).start).moment
    }

    /// The other uses of the same task.
    pub fn siblings(&self, id: UseId) -> impl Iterator<Item = UseId> + use<O> {
        self.order.uses(self.order.position(id)).filter(move |&other| other != id)
    }

    /// The nearest linked use before an unlinked one.
    pub fn before(&self, id: UseId) -> UseId {
        let mut previous = self.get(id).previous;
        while self.get(previous).is_out {
            previous = self.get(previous).previous;
        }
        previous
    }

    /// The work done so far, in steps of about equal time.
    pub fn steps(&self) -> u64 {
        self.edits + self.occupancy.steps()
    }

    pub fn ids(&self) -> Range<UseId> {
        0..self.real
    }

    pub fn get(&self, id: UseId) -> Use {
        self.uses[id as usize]
    }

    /// The line's next or previous use, if it has one.
    pub fn neighbour(&self, id: UseId, forward: bool) -> Option<UseId> {
        Some(if forward { self.get(id).next } else { self.get(id).previous }).filter(|&id| id < self.real)
    }

    /// Whether the visit goes on past this use, forward or backward.
    pub fn continues(&self, id: UseId, forward: bool) -> bool {
        self.get(if forward { id } else { self.get(id).previous }).kept
    }

    /// Unlinks a use, and returns the fall in energy. The use keeps its own links.
    pub fn remove(&mut self, id: UseId) -> f32 {
        let Use { moment, previous, next, kept, .. } = self.get(id);
        let before = self.get(previous);
        self.edits += 1;
        self.set(id, Use { is_out: true, ..self.get(id) });
        self.set(previous, Use { next, kept: before.kept && kept, ..before });
        self.set(next, Use { previous, ..self.get(next) });
        let (span, price) = match (before.kept, kept) {
            (true, true) => return 0.0,
            (true, false) => (before.moment + 1..moment + 1, 0.0),
            (false, true) => (moment..self.get(next).moment, 0.0),
            (false, false) => {
                self.count_visits(id, -1);
                (moment..moment + 1, self.order.price(id, self.visits_of(id)))
            }
        };
        if span.is_empty() {
            return price;
        }
        let size = self.order.size(id);
        self.occupancy.leave(span.clone(), size);
        self.journal.push(Undo::Enter(span.clone(), size));
        price + self.occupancy.penalty_for(span, size, f32::INFINITY)
    }

    /// Links a use in at `moment` in the cheapest way, and returns the rise in energy. Its place in the list is
    /// sought from `near`. `None` if that is too far away, or the rise is above `most`.
    pub fn insert(&mut self, id: UseId, moment: u32, near: UseId, most: f32) -> Option<f32> {
        let previous = self.last_until(moment, near)?;
        let before = self.get(previous);
        let (energy, joins) = self.cheapest_joins(id, previous, moment, most);
        if energy > most {
            return None;
        }
        let after = self.get(before.next);
        let span = if joins[0] { before.moment + 1 } else { moment }..if joins[1] {
            after.moment
        } else {
            moment + 1
        };
        if !before.kept && !span.is_empty() {
            self.occupancy.enter(span.clone(), self.order.size(id));
            self.journal.push(Undo::Leave(span, self.order.size(id)));
        }
        if !before.kept {
            self.count_visits(id, 1 - i32::from(joins[0]) - i32::from(joins[1]));
        }
        self.set(id, Use { moment, previous, next: before.next, kept: joins[1], is_out: false });
        self.set(previous, Use { next: id, kept: joins[0], ..before });
        self.set(before.next, Use { previous: id, ..after });
        Some(energy)
    }

    /// Keeps the edits since the last commit or rollback.
    pub fn commit(&mut self) {
        self.journal.clear();
    }

    /// Undoes them.
    pub fn roll_back(&mut self) {
        while let Some(undo) = self.journal.pop() {
            match undo {
                Undo::Restore(id, old) => self.uses[id as usize] = old,
                Undo::Enter(span, size) => self.occupancy.enter(span, size),
                Undo::Leave(span, size) => self.occupancy.leave(span, size),
                Undo::Visits(line, old) => self.visits[line] = old,
            }
        }
    }

    fn visits_of(&self, id: UseId) -> u32 {
        if O::COUNTS_VISITS { self.visits[self.order.line(id)] } else { 0 }
    }

    fn count_visits(&mut self, id: UseId, change: i32) {
        if O::COUNTS_VISITS {
            let line = self.order.line(id);
            self.journal.push(Undo::Visits(line, self.visits[line]));
            self.visits[line] = self.visits[line].wrapping_add_signed(change);
        }
    }

    fn set(&mut self, id: UseId, new: Use) {
        self.journal.push(Undo::Restore(id, std::mem::replace(&mut self.uses[id as usize], new)));
    }

    /// The last use no later than `moment` in the list of `from`.
    fn last_until(&self, moment: u32, mut from: UseId) -> Option<UseId> {
        for _ in 0..LONGEST_WALK {
            let here = self.get(from);
            from = match here.moment > moment {
                true => here.previous,
                false if self.get(here.next).moment <= moment => here.next,
                false => return Some(from),
            };
        }
        None
    }

    /// The least energy of a new use that follows `previous`, and whether it then joins the visit before it and the
    /// one after it.
    fn cheapest_joins(&mut self, id: UseId, previous: UseId, moment: u32, most: f32) -> (f32, [bool; 2]) {
        let before = self.get(previous);
        if before.kept || before.moment == moment {
            return (0.0, [true, before.kept]);
        }
        let (mut others, size) = (self.visits_of(id), self.order.size(id));
        let mut energy =
            self.order.price(id, others) + self.occupancy.penalty_for(moment..moment + 1, size, most);
        let gaps =
            [(previous, before.moment + 1..moment), (before.next, moment + 1..self.get(before.next).moment)];
        let joins = gaps.map(|(other, gap)| {
            let price = self.order.price(id, others);
            let penalty =
                if other < self.real { self.occupancy.penalty_for(gap, size, price) } else { price };
            energy -= (price - penalty).max(0.0);
            others = others.saturating_sub(u32::from(penalty < price));
            penalty < price
        });
        (energy, joins)
    }
}

/// Gives each use its moment, and counts the slots that are occupied at each. Moment 0 is the first sentinels'.
fn set_moments(uses: &mut [Use], order: &impl Annealable) -> Vec<u16> {
    let mut residents = vec![0];
    let (mut staying, mut some_left) = (0, true);
    for ids in (0..order.len()).map(|position| order.uses(position)) {
        let arriving = ids.clone().filter(|&id| order.arrives(id));
        let loaded: u16 = arriving.clone().map(|id| order.size(id)).sum();
        if arriving.count() > 0 && std::mem::take(&mut some_left) {
            residents.extend([staying; 2]);
        }
        let moment = residents.len() - 1;
        residents[moment] += loaded;
        staying += loaded;
        for id in ids {
            let end = &mut uses[id as usize];
            end.moment = moment as u32;
            staying -= if end.kept { 0 } else { order.size(id) };
            some_left |= !end.kept;
        }
    }
    residents.push(0);
    residents
}
