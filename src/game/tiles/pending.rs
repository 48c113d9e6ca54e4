//! The terms that are not yet done, as regions of each domain, and the order that they must keep.
//!
//! A task waits for each pending term of an earlier domain that touches one of its boxes, unless both only read or their
//! writes commute. Under `solve`, a read of a final value waits for all writers in the system.

use std::ops::ControlFlow;
use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::joined::Updates;
use super::violation::Violation;
use crate::dag::space::{Constraint, Domain, Rect, RegionMap, Space, Task};

/// The values of the dense indices at which a listed point is pending, or `None` if it has no term left.
type Region = Option<Rc<RegionMap<bool>>>;

/// So many results of taking a box from a region are remembered, so that points go on sharing their regions.
const MOST_CHANGES: usize = 8;
/// So many settled boxes are remembered. Each spares a walk over the listed points of a row.
const MOST_SETTLED: usize = 1 << 18;

struct Progress<'a> {
    /// In place of the regions, if the points are not listed.
    updates: Option<Updates<'a>>,
    /// For each listed point. Empty before the first task, and after the last.
    regions: Vec<Region>,
    whole: Rc<RegionMap<bool>>,
    /// The points that are not done.
    open: u64,
    changes: Vec<(Rect, Rc<RegionMap<bool>>, Region)>,
}

pub(crate) struct Pending<'a> {
    space: &'a Space,
    domains: Vec<Progress<'a>>,
    /// The first domain that is not done.
    earliest: usize,
    /// Boxes that no pending term of a domain names by an access. That stays so.
    settled: FxHashSet<(usize, usize, Rect)>,
}

impl Progress<'_> {
    fn region(&self, point: usize) -> Option<&Rc<RegionMap<bool>>> {
        self.regions.get(point).map_or((self.open > 0).then_some(&self.whole), Option::as_ref)
    }
}

/// Whether a box of a region has a term that is `pending`, or else one that is done.
fn has_term(
    domain: &Domain,
    region: &RegionMap<bool>,
    rect: &Rect,
    pending: bool,
    more: &[Constraint],
) -> Option<Rect> {
    region.find(rect, |piece, own| {
        (own == pending && domain.polytope.meets(piece, more)).then(|| piece.clone())
    })
}

/// A region without a box, and without its first pieces if they hold no term.
fn without(domain: &Domain, region: &RegionMap<bool>, rect: &Rect) -> Region {
    let mut region = region.clone();
    region.update(rect, &|_| false);
    loop {
        let first = region.find(&domain.whole, |piece, is_pending| is_pending.then(|| piece.clone()))?;
        if domain.polytope.meets(&first, &[]) {
            return Some(region.into());
        }
        region.update(&first, &|_| false);
    }
}

impl<'a> Pending<'a> {
    pub fn new(space: &'a Space) -> Self {
        let progress = |domain: &'a Domain| {
            let mut whole = RegionMap::All(false);
            whole.update(&domain.whole, &|_| true);
            Progress {
                updates: domain.listed.join.as_ref().map(Updates::new),
                regions: Vec::new(),
                whole: whole.into(),
                open: domain.listed.count(),
                changes: Vec::new(),
            }
        };
        Self {
            space,
            domains: space.domains.iter().map(progress).collect(),
            earliest: 0,
            settled: FxHashSet::default(),
        }
    }

    /// Some pending terms of a domain; with `touch`, of those that name an element of a box by an access.
    fn find(&self, number: usize, touch: Option<(usize, &Rect)>) -> Option<Task> {
        let (domain, progress) =
            (&self.space.domains[number], Some(&self.domains[number]).filter(|own| own.open > 0)?);
        let subscripts = touch
            .iter()
            .flat_map(|(access, rect)| domain.accesses[*access].subscripts.iter().zip(rect.iter()));
        let more = smallvec::SmallVec::<[Constraint; 4]>::from_iter(
            subscripts.map(|(form, range)| (form, [range[0], range[1] - 1])),
        );
        let (listed, mut rect) = (&domain.listed, domain.within(&more)?);
        if let Some(updates) = &progress.updates {
            let found = updates.pending(&listed.ranges(&rect))?;
            listed.indices.iter().zip(found.iter()).for_each(|(&index, &range)| rect[index] = range);
            return Some(Task { domain: number, rect, variant: Some(0) });
        }
        listed.points.visit(&listed.ranges(&rect), |point| {
            let variant = listed.variants[point];
            let region = progress
                .region(point)
                .filter(|_| touch.is_none_or(|(access, _)| listed.uses(variant, access)));
            let found = region.and_then(|region| {
                listed.pin(&mut rect, point);
                has_term(domain, region, &rect, true, &more)
            });
            found.map_or(ControlFlow::Continue(()), |rect| {
                ControlFlow::Break(Task { domain: number, rect, variant: Some(variant) })
            })
        })
    }

    /// Some terms of the first domain that is not done.
    pub fn first(&self) -> Option<Task> {
        (self.earliest < self.domains.len()).then(|| self.find(self.earliest, None)).flatten()
    }

    /// The domains that are not known to be done and touch a tensor, each with the access.
    pub fn users(&self, tensor: usize) -> &'a [(usize, usize)] {
        let users = &self.space.grids[tensor].users;
        &users[users.partition_point(|user| user.0 < self.earliest)..]
    }

    pub fn touches(&self, tensor: usize, rect: &Rect) -> bool {
        self.users(tensor).iter().any(|&(domain, access)| self.find(domain, Some((access, rect))).is_some())
    }

    /// Whether a term of a task is done already.
    pub fn repeats(&self, task: &Task) -> bool {
        let (domain, progress) = (&self.space.domains[task.domain], &self.domains[task.domain]);
        if let Some(updates) = &progress.updates {
            return updates.has_done(&domain.listed.ranges(&task.rect));
        }
        // Points that share a region have the same answer.
        let mut checked = std::ptr::null();
        let repeated = domain.listed.points.visit(&domain.listed.ranges(&task.rect), |point| match progress
            .region(point)
        {
            Some(region) if std::mem::replace(&mut checked, Rc::as_ptr(region)) == checked => {
                ControlFlow::Continue(())
            }
            Some(region) if has_term(domain, region, &task.rect, false, &[]).is_none() => {
                ControlFlow::Continue(())
            }
            _ => ControlFlow::Break(()),
        });
        repeated.is_some()
    }

    /// Terms that must run before an access of a task touches a box.
    fn awaited(&mut self, task: &Task, &(access, tensor, ref rect): &(usize, usize, Rect)) -> Option<Task> {
        let (space, own) = (self.space, &self.space.domains[task.domain]);
        let is_chained = space.is_chained(task.domain, access);
        let system = space.systems[own.statement].clone().unwrap_or_default();
        let is_before = |user: &&(usize, usize)| {
            user.0 < task.domain || is_chained && space.domains[user.0].statement < system.end
        };
        let conflicts = |&&(other, how): &&(usize, usize)| match (access, how) {
            (0, 0) => own.family().is_none_or(|family| space.domains[other].family() != Some(family)),
            (0, _) => !(system.contains(&space.domains[other].statement) && space.is_chained(other, how)),
            (_, how) => how == 0,
        };
        let mut users = self.users(tensor).iter().take_while(is_before).filter(conflicts);
        users.find_map(|&(other, how)| {
            let is_listed = self.domains[other].open > 0 && space.domains[other].listed.variants.len() > 1;
            let key = is_listed.then(|| (other, how, rect.clone()));
            if key.as_ref().is_some_and(|key| self.settled.contains(key)) {
                return None;
            } else if self.settled.len() >= MOST_SETTLED {
                self.settled.clear();
            }
            let found = self.find(other, Some((how, rect)));
            self.settled.extend(key.filter(|_| found.is_none()));
            found
        })
    }

    /// Marks a task as done. It touches these boxes, each by an access and of a tensor.
    pub fn run(&mut self, task: &Task, touched: &[(usize, usize, Rect)]) -> Result<(), Violation> {
        if self.repeats(task) {
            return Err(Violation::Repeated(task.clone()));
        }
        let (space, domain) = (self.space, &self.space.domains[task.domain]);
        let earlier = (space.rank(self.earliest) < space.rank(task.domain)).then(|| self.first()).flatten();
        if let Some(earlier) = earlier.or_else(|| touched.iter().find_map(|touch| self.awaited(task, touch)))
        {
            return Err(Violation::TooEarly(earlier));
        }
        let (Progress { updates, regions, whole, open, changes }, mut rect) =
            (&mut self.domains[task.domain], task.rect.clone());
        *open -= updates.as_mut().map_or(0, |updates| updates.run(&domain.listed.ranges(&task.rect)));
        regions.resize(domain.listed.variants.len(), Some(Rc::clone(whole)));
        domain.listed.indices.iter().for_each(|&index| rect[index] = domain.whole[index]);
        domain.listed.points.visit(&domain.listed.ranges(&task.rect), |point| {
            let before = regions[point].take().expect("no term is repeated");
            let known = changes.iter().rposition(|change| Rc::ptr_eq(&change.1, &before) && change.0 == rect);
            let known = known.unwrap_or_else(|| {
                changes.drain(..changes.len().saturating_sub(MOST_CHANGES));
                let after = without(domain, &before, &rect);
                let equal = changes
                    .iter()
                    .map(|change| &change.2)
                    .find(|other| regions.len() > 1 && **other == after)
                    .cloned();
                changes.push((rect.clone(), before, equal.unwrap_or(after)));
                changes.len() - 1
            });
            regions[point].clone_from(&changes[known].2);
            *open -= u64::from(regions[point].is_none());
            ControlFlow::<()>::Continue(())
        });
        if *open == 0 {
            (*regions, *changes) = Default::default();
        }
        self.earliest +=
            self.domains[self.earliest..].iter().take_while(|progress| progress.open == 0).count();
        Ok(())
    }
}
