//! Where the terms of a task find their elements. An address is the sum of three parts: a start, a multiple of each dense
//! index, and an offset that belongs to the listed point.

use std::ops::ControlFlow;
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::View;
use super::blocks::Side;
use crate::check::members;
use crate::dag::space::{Lines, Rect, Task};

/// An access at the first value of each dense index.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Start {
    /// From the start of its buffer, or of a const's values. It may lie outside, where a guard fails.
    pub offset: i64,
    /// For each dense index of the domain.
    pub steps: Vec<i64>,
}

/// The listed points of a task, in row-major order.
#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Points {
    pub variants: Vec<u32>,
    /// For each access, the offset at each point, or `None` if its terms lack the operand.
    pub offsets: Vec<Vec<Option<u64>>>,
}

/// The domain, the box of its points, and for each buffer its ranges along those and its extents.
type Key = (usize, Rect, Vec<Option<(Rect, Arc<[u64]>)>>);

/// Remembers the points of tasks, which the strips of a dense index have in common.
pub(crate) struct Operands<'a> {
    pub lines: Lines<'a>,
    /// See [`Space::kinds`](crate::dag::space::Space::kinds).
    pub kinds: Vec<usize>,
    known: FxHashMap<Key, Rc<Points>>,
}

impl<'a> Operands<'a> {
    pub fn new(lines: Lines<'a>) -> Self {
        Self { kinds: lines.space.kinds(), lines, known: FxHashMap::default() }
    }

    /// `None` if no term has the operand.
    fn side<'v>(&self, task: &Task, access: usize, view: &'v Option<View>) -> Option<Side<'v>>
    where
        'a: 'v,
    {
        let (space, tensor) =
            (self.lines.space, self.lines.space.domains[task.domain].accesses[access].tensor);
        match view {
            Some(view) => Some(Side::fast(&view.buffer)),
            None if space.is_in_memory(tensor) => None,
            None => space.touched(task, access).map(|_| Side::slow(&self.lines, tensor)),
        }
    }

    /// Whether the point tells the subscript of an access in a dimension.
    fn is_listed(&self, task: &Task, access: usize, dimension: usize) -> bool {
        let (space, domain) = (self.lines.space, &self.lines.space.domains[task.domain]);
        let access = &domain.accesses[access];
        dimension < space.grids[access.tensor].sparse_rank()
            || access.subscripts[dimension].indices() & domain.enumerated() != 0
    }

    pub fn start(&self, task: &Task, access: usize, view: &Option<View>) -> Option<Start> {
        let (side, domain) = (self.side(task, access, view)?, &self.lines.space.domains[task.domain]);
        let mut start = Start { offset: 0, steps: vec![0; domain.axes().count_ones() as usize] };
        let dimensions =
            domain.accesses[access].subscripts.iter().enumerate().rev().zip(side.strides.iter().rev());
        for ((dimension, subscript), &stride) in
            dimensions.filter(|own| !self.is_listed(task, access, own.0.0))
        {
            start.offset += (subscript.constant - side.rect[dimension][0]) * stride as i64;
            for (step, index) in start.steps.iter_mut().zip(members(domain.axes())) {
                *step += subscript.factor(index) * stride as i64;
                start.offset += subscript.factor(index) * stride as i64 * task.rect[index][0];
            }
        }
        Some(start)
    }

    pub fn points(&mut self, task: &Task, views: &[Option<View>]) -> Rc<Points> {
        let ranges = self.lines.space.domains[task.domain].listed.ranges(&task.rect);
        if ranges.volume() == 1 {
            return self.listed(task, views).into();
        }
        let buffer = |(access, view): (usize, &Option<View>)| {
            let (side, extents) =
                (self.side(task, access, view)?, view.as_ref().map(|view| Arc::clone(&view.buffer.extents)));
            let listed = (0..side.rect.len()).filter(|&dimension| self.is_listed(task, access, dimension));
            Some((listed.map(|dimension| side.rect[dimension]).collect(), extents.unwrap_or_default()))
        };
        let key = (self.kinds[task.domain], ranges, views.iter().enumerate().map(buffer).collect());
        let points = self.known.get(&key).cloned().unwrap_or_else(|| self.listed(task, views).into());
        Rc::clone(self.known.entry(key).or_insert(points))
    }

    fn listed(&self, task: &Task, views: &[Option<View>]) -> Points {
        let (space, domain) = (self.lines.space, &self.lines.space.domains[task.domain]);
        let sides =
            Vec::from_iter(views.iter().enumerate().map(|(access, view)| self.side(task, access, view)));
        let mut points = Points { variants: Vec::new(), offsets: vec![Vec::new(); views.len()] };
        domain.listed.visit(&task.rect, |rect, variant| {
            let offset = |access: usize| {
                let side = sides[access].as_ref().filter(|_| domain.listed.uses(variant, access))?;
                let (grid, subscripts) =
                    (&space.grids[domain.accesses[access].tensor], &domain.accesses[access].subscripts);
                let at = |dimension: usize| rect.extremes(&subscripts[dimension])[0] as i64;
                let entry = SmallVec::<[u32; 4]>::from_iter(
                    (0..grid.sparse_rank()).map(|dimension| at(dimension) as u32),
                );
                let position =
                    grid.entries.as_ref().map_or(Some(0), |entries| entries.pattern.position(&entry))?;
                let dense = (entry.len()..subscripts.len())
                    .zip(&side.strides[1..])
                    .filter(|own| self.is_listed(task, access, own.0));
                let within = dense
                    .map(|(dimension, stride)| (at(dimension) - side.rect[dimension][0]) as u64 * stride);
                Some(side.rank(position) * side.strides[0] + within.sum::<u64>())
            };
            points.offsets.iter_mut().enumerate().for_each(|(access, own)| own.push(offset(access)));
            points.variants.push(variant);
            ControlFlow::<()>::Continue(())
        });
        points
    }
}
