//! The verifier of addresses and waits. It goes with the verifier of the game, which knows what is resident but not where.
//!
//! - A buffer lies below M. Its first LOAD, INIT or COPY overwrites the buffers that it overlaps, and what is resident in those
//!   must have a copy elsewhere.
//! - A move finds its elements in the buffers that it names. A COMPUTE outdates the other copies of its target.
//! - A transfer with a tag may complete at any time up to a WAIT for that. Until then nothing touches what it writes, and
//!   nothing writes what it reads, in either memory.

use std::collections::BTreeMap;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::dag::space::{Rect, RegionMap, Space};
use crate::error::Diagnostic;
use crate::plan::addressed::{Action, Buffer, Mark, Prefetcher, Step, Transfer, View};

/// A planned game has no more transfers than this under way.
const MOST_UNDER_WAY: usize = 64;

#[derive(Clone, Debug)]
pub(crate) enum Violation {
    BeyondMemory(Rc<Buffer>),
    /// These elements are resident, and have no other copy.
    Overwritten(View),
    /// The buffer does not hold these elements, or an earlier value of them.
    Missing(View),
    /// This transfer has had no wait.
    UnderWay(Transfer, View),
}

struct Held {
    buffer: Rc<Buffer>,
    is_valid: RegionMap<bool>,
}

pub(crate) struct AddressVerifier<'a> {
    /// `None` in a game on elements.
    space: Option<&'a Space>,
    memory: u64,
    /// By address.
    held: BTreeMap<u64, Held>,
    /// For each tensor, the addresses of the buffers that a COPY has touched. No other holds an element twice.
    copied: FxHashMap<usize, Vec<u64>>,
    under_way: Vec<(Transfer, View)>,
}

impl<'a> AddressVerifier<'a> {
    pub fn new(space: Option<&'a Space>, memory: u64) -> Self {
        let (held, copied, under_way) = Default::default();
        Self { space, memory, held, copied, under_way }
    }

    pub fn buffer_at(&self, address: u64) -> Option<&Rc<Buffer>> {
        self.held.get(&address).map(|held| &held.buffer)
    }

    /// A transfer that must be complete before an action.
    fn awaited(&self, action: &Action) -> Option<&(Transfer, View)> {
        let conflicts = |(kind, other): &&(Transfer, View)| {
            let in_fast_memory = |(view, writes): (&View, bool)| {
                (writes || *kind == Transfer::Load)
                    && view.buffer.overlaps(&other.buffer)
                    && (view.meets(other) || !view.buffer.is(&other.buffer))
            };
            match action {
                Action::Mark(mark) => *mark == Mark::Barrier,
                Action::Transfer(Transfer::Remove, _) => false,
                Action::Transfer(own, view)
                    if *own == Transfer::Store || (*own, *kind) == (Transfer::Load, Transfer::Store) =>
                {
                    view.meets(other) || action.views().any(in_fast_memory)
                }
                _ => action.views().any(in_fast_memory),
            }
        };
        self.under_way.iter().find(conflicts)
    }

    pub fn play(&mut self, action: &Action) -> Result<(), Violation> {
        if let Some((kind, view)) = self.awaited(action) {
            return Err(Violation::UnderWay(*kind, view.clone()));
        }
        match action {
            Action::Transfer(Transfer::Load | Transfer::Init, view) => self.write(view, false)?,
            Action::Transfer(Transfer::Store, view) => self.require(view)?,
            Action::Transfer(Transfer::Remove, view) => {
                self.require(view)?;
                self.outdate_copies(view);
                self.outdate(view.buffer.address(), &view.rect);
            }
            Action::Compute(views) => {
                views.iter().flatten().try_for_each(|view| self.require(view))?;
                views.iter().take(1).flatten().for_each(|target| self.outdate_copies(target));
            }
            Action::Copy([from, to]) => {
                self.require(from)?;
                self.note_copy(&from.buffer);
                self.write(to, true)?;
            }
            Action::Wait(buffer) => self.under_way.retain(|(_, other)| other.buffer.tag() != buffer.tag()),
            Action::Mark(_) => {}
        }
        if let Action::Transfer(kind @ (Transfer::Load | Transfer::Store), view) = action {
            self.under_way.extend(view.buffer.tag().map(|_| (*kind, view.clone())));
        }
        Ok(())
    }

    fn has_elements(&self, tensor: usize, rect: &Rect) -> bool {
        self.space.is_none_or(|space| space.grids[tensor].entries_in(rect) > 0)
    }

    fn require(&self, View { buffer, rect }: &View) -> Result<(), Violation> {
        let held =
            self.held.get(&buffer.address()).filter(|held| held.buffer.is(buffer) && buffer.rect.holds(rect));
        let missing =
            held.map_or(&RegionMap::All(false), |held| &held.is_valid).find(rect, |piece, is_valid| {
                (!is_valid && self.has_elements(buffer.tensor, piece)).then(|| piece.clone())
            });
        missing.map_or(Ok(()), |rect| Err(Violation::Missing(View { buffer: Rc::clone(buffer), rect })))
    }

    fn note_copy(&mut self, buffer: &Buffer) {
        let addresses = self.copied.entry(buffer.tensor).or_default();
        let is_new = self.held.get(&buffer.address()).is_some_and(|held| held.buffer.is(buffer))
            && !addresses.contains(&buffer.address());
        addresses.extend(is_new.then_some(buffer.address()));
    }

    fn forget(&mut self, address: u64) -> Option<Held> {
        let held = self.held.remove(&address)?;
        self.copied.entry(held.buffer.tensor).and_modify(|all| all.retain(|&other| other != address));
        Some(held)
    }

    fn outdate(&mut self, address: u64, rect: &Rect) {
        let Some(held) = self.held.get_mut(&address) else { return };
        held.is_valid.update(rect, &|_| false);
        if held.is_valid == RegionMap::All(false) {
            self.forget(address);
        }
    }

    fn outdate_copies(&mut self, View { buffer, rect }: &View) {
        let all = self.copied.get(&buffer.tensor).cloned().unwrap_or_default();
        all.into_iter()
            .filter(|&other| other != buffer.address())
            .for_each(|other| self.outdate(other, rect));
    }

    fn write(&mut self, View { buffer, rect }: &View, is_copy: bool) -> Result<(), Violation> {
        let (addresses, mut overwritten) = (buffer.addresses(), Vec::new());
        if addresses.end > self.memory {
            return Err(Violation::BeyondMemory(Rc::clone(buffer)));
        } else if addresses.is_empty() {
            return Ok(());
        }
        let is_in_the_way = |held: &&Held| held.buffer.overlaps(buffer) && !held.buffer.is(buffer);
        while let Some(held) =
            self.held.range(..addresses.end).next_back().map(|own| own.1).filter(is_in_the_way)
        {
            overwritten.extend(self.forget(held.buffer.address()));
        }
        let empty = || Held { buffer: Rc::clone(buffer), is_valid: RegionMap::All(false) };
        self.held.entry(addresses.start).or_insert_with(empty).is_valid.update(rect, &|_| true);
        if is_copy {
            self.note_copy(buffer);
        }
        overwritten.into_iter().try_for_each(|held| self.require_copies(held))
    }

    /// Refuses to lose what a buffer alone holds.
    fn require_copies(&self, Held { buffer, mut is_valid }: Held) -> Result<(), Violation> {
        for other in self.copied.get(&buffer.tensor).into_iter().flatten().map(|address| &self.held[address])
        {
            for (piece, ()) in other.is_valid.select(&other.buffer.rect, |is_valid| is_valid.then_some(())) {
                is_valid.update(&piece, &|_| false);
            }
        }
        let lost = is_valid.find(&buffer.rect, |piece, is_valid| {
            (is_valid && self.has_elements(buffer.tensor, piece)).then(|| piece.clone())
        });
        lost.map_or(Ok(()), |rect| Err(Violation::Overwritten(View { buffer, rect })))
    }
}

/// The last passes over the steps of a game that has been given addresses. They start loads early, add each wait as late as
/// it may come, and verify the result.
pub(crate) struct Pipeline<'a, T> {
    prefetcher: Option<Prefetcher<T>>,
    verifier: AddressVerifier<'a>,
}

impl<'a, T> Pipeline<'a, T> {
    pub fn new(space: Option<&'a Space>, memory: u64, overlaps: bool) -> Self {
        Self { prefetcher: overlaps.then(Prefetcher::default), verifier: AddressVerifier::new(space, memory) }
    }

    /// The last step must be a barrier, or the end of a phase.
    pub fn push(
        &mut self,
        step: Step<T>,
        out: &mut dyn FnMut(Step<T>) -> Result<(), Diagnostic>,
    ) -> Result<(), Diagnostic> {
        let verifier = &mut self.verifier;
        let illegal =
            |violation| Diagnostic::internal(format_args!("the addresses are wrong: {violation:?}"));
        let mut finish = |step: Step<T>| {
            while let Some((_, view)) =
                verifier.awaited(&step.0).or(verifier.under_way.iter().rev().nth(MOST_UNDER_WAY))
            {
                let wait = Action::Wait(Rc::clone(&view.buffer));
                verifier.play(&wait).map_err(illegal)?;
                out((wait, None))?;
            }
            verifier.play(&step.0).map_err(illegal)?;
            out(step)
        };
        match &mut self.prefetcher {
            Some(prefetcher) => prefetcher.push(step, &mut finish),
            None => finish(step),
        }
    }
}
