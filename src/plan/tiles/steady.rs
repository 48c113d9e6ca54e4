//! The iterations of a tile loop, and the stretches in which each is a translate of the one before.
//!
//! A loop is steady far from all *events*: the ends of a domain or a tensor, the borders of a condition, and the
//! borders between elements that differ in whether they are held or started.

use std::collections::BTreeMap;

use super::TileLoop;
use super::memory::Memory;
use crate::check::Affine;
use crate::dag::space::{Rect, gcd};

/// Gives the positions of each iteration, and the times that it counts.
pub(super) struct Stretches {
    step: i64,
    next: i64,
    end: i64,
    /// The iterations after which the places within lines repeat.
    period: i64,
    /// Ranges of positions that are not steady, the first last.
    events: Vec<[i64; 2]>,
    /// Of a period that is under way: the iterations left, and how many periods it stands for.
    sample: Option<(i64, i64)>,
}

/// Beyond any position.
const FAR: i64 = 1 << 58;

impl Stretches {
    /// `wholes` has what the outer loops leave of each domain. Without `memory`, every iteration is played.
    pub fn new(tiles: &TileLoop, wholes: &[Option<Rect>], memory: Option<&Memory>) -> Self {
        let members = tiles.shifts.iter().zip(wholes);
        let spans =
            members.filter_map(|(shift, rect)| Some(rect.as_ref()?[shift.index].map(|end| end + shift.lag)));
        let (start, end) =
            spans.fold((FAR, -FAR), |(start, end), span| (start.min(span[0]), end.max(span[1])));
        let (step, next, end) = match tiles.shifts.is_empty() {
            true => (FAR, 0, 1),
            false => (tiles.step, start - (start - tiles.origin).rem_euclid(tiles.step), end),
        };
        let found =
            memory.filter(|_| (end - next) / step > 2).and_then(|memory| events(tiles, wholes, memory));
        let (mut events, period) = found.unwrap_or((vec![[-FAR, FAR]], 1));
        events.sort_unstable_by(|a, b| b.cmp(a));
        Self { step, next, end, period, events, sample: None }
    }

    /// The first position, the step, and the number of iterations.
    pub fn progression(&self) -> (i64, i64, i64) {
        (self.next, self.step, (self.end - self.next + self.step - 1) / self.step)
    }
}

impl Iterator for Stretches {
    type Item = ([i64; 2], u64);

    fn next(&mut self) -> Option<Self::Item> {
        let start = Some(self.next).filter(|&start| start < self.end)?;
        while self.events.pop_if(|event| event[1] < start).is_some() {}
        if self.sample.is_none() {
            let room = self.events.last().map_or(self.end, |event| event[0]) - start;
            self.sample = Some((self.period, room / self.step / self.period)).filter(|sample| sample.1 > 2);
        }
        let (iterations, times) = match self.sample.take() {
            None => (1, 1),
            Some((0, periods)) => ((periods - 1) * self.period, 0),
            Some((left, periods)) => {
                self.sample = Some((left - 1, periods));
                (1, periods as u64)
            }
        };
        self.next += iterations * self.step;
        Some(([start, self.next], times))
    }
}

/// A form along a loop: `factor` times the position, plus something between the `rest`.
#[derive(Clone, Copy)]
struct Motion {
    factor: i64,
    rest: [i128; 2],
}

impl Motion {
    fn of(form: &Affine, rect: &Rect, index: usize, lag: i64) -> Self {
        let factor = form.factor(index);
        let rest =
            rect.with(index, [0, 1]).extremes(form).map(|end| end - i128::from(factor) * i128::from(lag));
        Self { factor, rest }
    }

    /// The positions at which it may pass a value.
    fn passing(self, value: i64) -> [i64; 2] {
        let [a, b] = self.rest.map(|rest| {
            ((i128::from(value) - rest) / i128::from(self.factor)).clamp((-FAR).into(), FAR.into()) as i64
        });
        [a.min(b), a.max(b)]
    }
}

/// Of one tensor: the motions and the box of those that move, all as one, and the boxes of the others.
type Accesses = (Option<(Vec<Motion>, Rect)>, Vec<Rect>);

/// The events with their margins, and the period. `None` if the loop is nowhere steady.
fn events(tiles: &TileLoop, wholes: &[Option<Rect>], memory: &Memory) -> Option<(Vec<[i64; 2]>, i64)> {
    let (space, mut events) = (memory.lines.space, Vec::new());
    for ((&domain, shift), rect) in tiles.domains.iter().zip(&tiles.shifts).zip(wholes) {
        let (domain, Some(rect)) = (&space.domains[domain], rect) else { continue };
        if domain.enumerated() >> shift.index & 1 == 1 {
            return None;
        }
        events.extend(rect[shift.index].map(|end| [end + shift.lag; 2]));
        let subscripts = domain.accesses.iter().flat_map(|access| {
            access.subscripts.iter().zip(space.grids[access.tensor].whole.iter().copied())
        });
        let holes = domain.polytope.holes.iter().map(|form| (form, [0; 2]));
        for (form, ends) in domain.polytope.constraints().chain(holes).chain(subscripts) {
            let motion = Motion::of(form, rect, shift.index, shift.lag);
            events.extend(ends.into_iter().filter(|_| motion.factor != 0).map(|end| motion.passing(end)));
        }
    }
    let mut tensors: BTreeMap<usize, Accesses> = BTreeMap::new();
    for (window, _) in tiles.all_windows() {
        let ((moving, still), mut moves) = (tensors.entry(window.tensor).or_default(), None);
        for &(domain, access) in &window.accesses {
            let (member, access) =
                (tiles.domains.binary_search(&domain).ok()?, &space.domains[domain].accesses[access]);
            let (Some(rect), shift) = (&wholes[member], tiles.shifts[member]) else { continue };
            let Some(image) = space.image(access, rect) else { continue };
            let own = Vec::from_iter(
                access.subscripts.iter().map(|form| Motion::of(form, rect, shift.index, shift.lag)),
            );
            let is_moving = own.iter().any(|motion| motion.factor != 0);
            if *moves.get_or_insert(is_moving) != is_moving {
                return None;
            } else if !is_moving {
                still.push(image);
                continue;
            }
            let (all, hull) = moving.get_or_insert_with(|| (own.clone(), image.clone()));
            *hull = hull.clone().hull(image);
            for (all, own) in all.iter_mut().zip(own) {
                all.rest = Some([all.rest[0].min(own.rest[0]), all.rest[1].max(own.rest[1])])
                    .filter(|_| all.factor == own.factor)?;
            }
        }
    }
    let (size, mut margin, mut period) = (memory.lines.size, 1, 1);
    for (tensor, (motions, hull), still) in
        tensors.into_iter().filter_map(|(tensor, (moving, still))| Some((tensor, moving?, still)))
    {
        let moving = || motions.iter().enumerate().filter(|(_, motion)| motion.factor != 0);
        let leaves_gaps = moving().count() > 1 || moving().any(|(_, motion)| motion.factor.abs() > 1);
        let mut distance = 0;
        for (dimension, motion) in moving() {
            let grain =
                memory.lines.grain(tensor).filter(|grain| grain.0 <= dimension).map_or(0, |grain| grain.1);
            margin =
                margin.max((motion.rest[1] - motion.rest[0] + i128::from(grain) + 1).min(FAR.into()) as i64);
            distance += i128::from(motion.factor) * i128::from(memory.lines.stride(tensor, dimension) % size);
            events.extend(still.iter().map(|rect| {
                let [a, b] = rect[dimension].map(|end| motion.passing(end));
                [a[0].min(b[0]), a[1].max(b[1])]
            }));
            let unsteady = memory.cells[tensor].find(&hull, |piece, cell| {
                events.extend(piece[dimension].map(|end| motion.passing(end)));
                (leaves_gaps && !cell.is_started).then_some(())
            });
            if unsteady.is_some() {
                return None;
            }
        }
        let distance = (distance.rem_euclid(size.into()) * i128::from(tiles.step) % i128::from(size)) as u64;
        let own = size / gcd(size, distance);
        period = period * own / gcd(period, own);
    }
    Some((events.into_iter().map(|[from, to]| [from - margin, to + margin - 1]).collect(), period as i64))
}
