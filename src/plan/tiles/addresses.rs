//! Gives the moves of a plan their buffers.
//!
//! Each box that a window takes gets the next buffer of its ring, and what it keeps of the last is copied there. So every
//! operand is a plain strided array. Where two windows hold an element, both have a copy, and a task that changes one
//! copy is followed by an update of the other.

use std::collections::{BTreeMap, VecDeque};
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Event, Ring, TileLoop, TileMove, Window};
use crate::dag::space::{Lines, Rect, Task};
use crate::plan::addressed::{Action, Buffer, Step, View};

/// The tensor, the number of a window, and in a listing the coordinates of a row.
type Holder = (usize, usize, SmallVec<[i64; 2]>);

pub(crate) struct Allocator<'a> {
    lines: Lines<'a>,
    /// Of the idle boxes.
    tag: Option<u64>,
    /// What each window holds now.
    held: BTreeMap<Holder, View>,
    /// The buffer of the transfers at hand.
    current: Option<Rc<Buffer>>,
    /// For each window of the group: the dimensions of its rows, whether its tensor has another, and its boxes so far.
    windows: Vec<(Vec<usize>, bool, u64)>,
    /// The same windows.
    plans: Vec<Window>,
    /// The window of each domain's accesses.
    numbers: FxHashMap<(usize, usize), usize>,
    /// The buffers of the pool that have not been used, and those that have come free since.
    pool: (u64, VecDeque<u64>),
}

impl<'a> Allocator<'a> {
    pub fn new(lines: Lines<'a>, overlaps: bool) -> Self {
        let (held, current, windows, plans, numbers, pool) = Default::default();
        Self { lines, tag: overlaps.then_some(0), held, current, windows, plans, numbers, pool }
    }

    /// Adds the steps of an event.
    pub fn take(&mut self, event: Event, steps: &mut Vec<Step<Task>>) {
        match event {
            Event::Mark(mark) => steps.push((Action::Mark(mark), None)),
            Event::Group(group) => self.begin(group),
            Event::Listing => self.pool = Default::default(),
            Event::Leave(window, rect, next) => {
                let holder = self.holder(window.tensor, window.number, rect);
                let View { buffer, .. } = self.held.remove(&holder).expect("the window has come");
                self.pool.1.extend(buffer.ring.is_pool.then_some(buffer.turn));
                let kept = next.and_then(|next| next.meet(rect));
                self.held.extend(kept.map(|rect| (holder, View { buffer: Rc::clone(&buffer), rect })));
                self.current = Some(buffer);
            }
            Event::Arrive(window, rect) => self.arrive(window, rect, steps),
            Event::Idle(tensor, rect) => {
                let dense = self.lines.space.grids[tensor].sparse_rank()..rect.len();
                let (extents, ring) =
                    (dense.map(|dimension| rect.length(dimension)).collect(), Ring::single(0, 0, self.tag));
                self.current =
                    Some(Buffer::of_box(&mut self.lines, tensor, rect.clone(), extents, ring, 0).into());
            }
            Event::Move(TileMove::Transfer(kind, _, rect)) => {
                let view =
                    View { buffer: self.current.clone().expect("a window has come"), rect: rect.clone() };
                steps.push((Action::Transfer(*kind, view), None));
            }
            Event::Move(TileMove::Compute(task)) => self.compute(task, steps),
        }
    }

    fn begin(&mut self, group: &TileLoop) {
        let all = group.all_windows();
        let has_other = |own: &Window| {
            all.iter().any(|(other, _)| other.tensor == own.tensor && other.number != own.number)
        };
        self.windows = all.iter().map(|(window, rows)| (rows.to_vec(), has_other(window), 0)).collect();
        self.plans = all.iter().map(|(window, _)| Window::clone(window)).collect();
        self.numbers = all
            .iter()
            .flat_map(|(window, _)| window.accesses.iter().map(|&access| (access, window.number)))
            .collect();
    }

    fn holder(&self, tensor: usize, window: usize, rect: &Rect) -> Holder {
        (tensor, window, self.windows[window].0.iter().map(|&dimension| rect[dimension][0]).collect())
    }

    /// What the other windows of its tensor hold.
    fn others(&self, &(tensor, window, _): &Holder) -> impl Iterator<Item = &View> {
        let all = self.windows[window]
            .1
            .then(|| self.held.range((tensor, 0, SmallVec::new())..(tensor + 1, 0, SmallVec::new())));
        all.into_iter().flatten().filter(move |(holder, _)| holder.1 != window).map(|(_, view)| view)
    }

    fn copy(&self, from: &Rc<Buffer>, to: &Rc<Buffer>, rect: &Rect) -> Option<Step<Task>> {
        (self.lines.space.grids[to.tensor].entries_in(rect) > 0).then(|| (Action::copy(from, to, rect), None))
    }

    fn arrive(&mut self, window: &Window, rect: &Rect, steps: &mut Vec<Step<Task>>) {
        let (&Window { tensor, ring, number, .. }, (unused, free)) = (window, &mut self.pool);
        let counter = if ring.is_pool { unused } else { &mut self.windows[number].2 };
        let turn = match ring.is_pool && *counter == ring.count {
            true => free.pop_front().expect("the pool has a buffer for each row"),
            false => std::mem::replace(counter, *counter + 1),
        };
        let buffer = Rc::new(Buffer::of_box(
            &mut self.lines,
            tensor,
            rect.clone(),
            Arc::clone(&window.extents),
            ring,
            turn,
        ));
        let (holder, mut missing) = (self.holder(tensor, number, rect), vec![rect.clone()]);
        for source in self.held.get(&holder).into_iter().chain(self.others(&holder)) {
            let pieces = missing.iter().filter_map(|piece| piece.meet(&source.rect));
            steps.extend(pieces.filter_map(|piece| self.copy(&source.buffer, &buffer, &piece)));
            missing = missing.iter().flat_map(|piece| piece.minus(Some(&source.rect))).collect();
        }
        self.held.insert(holder, View::whole(&buffer));
        self.current = Some(buffer);
    }

    fn compute(&self, task: &Task, steps: &mut Vec<Step<Task>>) {
        let (space, accesses) = (self.lines.space, &self.lines.space.domains[task.domain].accesses);
        let held = |access: usize| {
            let (&window, tensor) = (self.numbers.get(&(task.domain, access))?, accesses[access].tensor);
            let rect = space.touched(task, access)?;
            let holder = self.holder(
                tensor,
                window,
                &self.plans[window].row(&self.windows[window].0, rect.clone(), &self.lines),
            );
            let buffer = Rc::clone(&self.held[&holder].buffer);
            (buffer.words > 0).then_some((holder, View { buffer, rect }))
        };
        let views = (0..accesses.len()).map(|access| held(access).map(|held| held.1)).collect();
        steps.push((Action::Compute(views), Some(task.clone())));
        let has_copies = self.numbers.get(&(task.domain, 0)).is_some_and(|&window| self.windows[window].1);
        if let Some((holder, target)) = has_copies.then(|| held(0)).flatten() {
            let update =
                |other: &View| self.copy(&target.buffer, &other.buffer, &other.rect.meet(&target.rect)?);
            steps.extend(self.others(&holder).filter_map(update));
        }
    }
}
