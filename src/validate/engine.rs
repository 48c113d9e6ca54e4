//! A DMA engine that takes every liberty. The target of a transfer is undefined from its start to its wait, and stays so
//! where the source has changed in between.

use super::memory::{Array, Datum, Fault, Memory};
use super::symbols::UNDEFINED;

const TAGS: usize = 32;

/// An element, by its array and its position.
type Place = (Array, i64);

#[derive(Default)]
pub(super) struct Engine {
    /// For each tag: the target and the source of each element, and what that held at the start.
    under_way: [Vec<(Place, Place, Datum)>; TAGS],
}

impl Engine {
    fn of(&mut self, tag: i64) -> Result<&mut Vec<(Place, Place, Datum)>, Fault> {
        self.under_way.get_mut(tag as usize).ok_or(Fault::Malformed)
    }

    pub fn start(
        &mut self,
        tag: i64,
        to: Place,
        from: Place,
        words: i64,
        memory: &mut Memory,
    ) -> Result<(), Fault> {
        for [to, from] in (0..words).map(|word| [to, from].map(|(array, first)| (array, first + word))) {
            self.of(tag)?.push((to, from, memory.read(from.0, from.1)?));
            memory.write(to.0, to.1, UNDEFINED.into())?;
        }
        Ok(())
    }

    /// The latest transfer completes first.
    pub fn wait(&mut self, tag: i64, memory: &mut Memory) -> Result<(), Fault> {
        self.of(tag)?.drain(..).rev().try_for_each(|(to, from, datum)| {
            let is_same = memory.read(from.0, from.1)?.symbol == datum.symbol;
            memory.write(to.0, to.1, if is_same { datum } else { UNDEFINED.into() })
        })
    }

    pub fn require_idle(&self) -> Result<(), Fault> {
        self.under_way
            .iter()
            .position(|own| !own.is_empty())
            .map_or(Ok(()), |tag| Err(Fault::Unawaited(tag as i64)))
    }
}
