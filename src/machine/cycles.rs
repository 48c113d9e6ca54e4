//! The cycle model: a piece of code is a count of events, and a processor has a price for each.

/// Where a line comes from that the first cache lacks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    Second,
    Third,
    Memory,
}

impl Origin {
    pub const ALL: [Self; 3] = [Self::Second, Self::Third, Self::Memory];
}

/// Something that takes time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Event {
    /// A load of a scalar, or one port's worth of a vector operation, in a loop.
    Slot,
    /// The same in straight-line code.
    Unrolled,
    /// What that costs more once the code has outgrown the cache of decoded instructions.
    Undecoded,
    /// What a load of such code costs once for each span, to have its address or its constant ready.
    Setup,
    /// One port's worth of a target that is loaded and stored.
    Target,
    /// A cycle in which a sum waits for its last update.
    Wait,
    /// Entering or skipping a loop.
    Loop,
    /// A round of a loop.
    Round,
    Misprediction,
    /// A change of length among the many loops of rows that share sources, which no predictor learns well.
    Change,
    Prefetch,
    /// One lane of an operand whose lanes lie apart: its position, its load and its place in the vector.
    Gather,
    /// The same for a target, which is also stored.
    Scatter,
    /// One lane of a whole load.
    Lane,
    /// The position of a whole load.
    Position,
    /// Reducing the lanes of a vector.
    Reduction,
    /// A jump to other code, by a table.
    Dispatch,
    /// What that costs more if the processor cannot remember all such jumps.
    BranchTargetMiss,
    /// A value that goes through memory to a term which waits for it.
    Chain,
    /// A line that is brought in.
    Line(Origin),
    /// What a line costs more if it goes back.
    Written(Origin),
    /// What a line of a row costs more if the processor does not foresee it.
    UnprefetchedMiss(Origin),
    /// What such a line of a source costs more again, unless a prefetch has asked for it.
    LoadStall(Origin),
    /// The same for a target, row or element, whose sums cannot start without it.
    StoreStall(Origin),
    /// What the line of a single element costs more if the processor does not foresee it.
    ScatteredMiss(Origin),
    /// A line from beyond a cache that is the only one.
    Transfer,
}

impl Event {
    /// Whether it is a miss of the first cache.
    fn is_stall(self) -> bool {
        use Event::{Line, LoadStall, ScatteredMiss, StoreStall, Transfer, UnprefetchedMiss, Written};
        matches!(
            self,
            Line(_)
                | Written(_)
                | UnprefetchedMiss(_)
                | LoadStall(_)
                | StoreStall(_)
                | ScatteredMiss(_)
                | Transfer
        )
    }
}

/// How often each event happens.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Tally(Vec<(Event, f64)>);

impl Tally {
    pub fn add(&mut self, event: Event, count: f64) {
        match self.0.iter_mut().find(|entry| entry.0 == event) {
            Some(entry) => entry.1 += count,
            None => self.0.push((event, count)),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (Event, f64)> {
        self.0.iter().copied()
    }

    /// Adds the events of `other`, so many `times`.
    pub fn add_all(&mut self, other: &Self, times: f64) {
        other.0.iter().for_each(|&(event, count)| self.add(event, times * count));
    }

    /// The events if the code asks for distant rows ahead, with so many `prefetches`.
    pub fn prefetching(&self, prefetches: f64) -> Self {
        let is_hidden = |event| matches!(event, Event::LoadStall(_) | Event::StoreStall(_));
        let mut tally = Self(self.iter().filter(|&(event, _)| !is_hidden(event)).collect());
        tally.add(Event::Prefetch, prefetches);
        tally
    }

    pub fn cycles(&self, price: fn(Event) -> f64) -> f64 {
        self.iter().map(|(event, count)| count * price(event)).sum()
    }

    /// Those of the stalls that are not for lines that stream.
    pub fn waits(&self, price: fn(Event) -> f64) -> f64 {
        let waits = self
            .iter()
            .filter(|(event, _)| event.is_stall() && !matches!(event, Event::Line(_) | Event::Written(_)));
        waits.map(|(event, count)| count * price(event)).sum()
    }

    /// The cycles that would go if nothing missed the first cache.
    pub fn stalls(&self, price: fn(Event) -> f64) -> f64 {
        self.iter().filter(|(event, _)| event.is_stall()).map(|(event, count)| count * price(event)).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::Origin::Third;
    use super::*;

    #[test]
    fn only_misses_are_stalls() {
        let tally = Tally(vec![(Event::Slot, 100.0), (Event::Line(Third), 50.0), (Event::Transfer, 1.0)]);
        assert_eq!([tally.cycles(|_| 2.0), tally.stalls(|_| 2.0)], [302.0, 102.0]);
    }

    #[test]
    fn prefetches_spare_the_wait_but_not_the_traffic() {
        let plain = Tally(
            [Event::Line, Event::LoadStall, Event::StoreStall].map(|event| (event(Third), 10.0)).to_vec(),
        );
        assert_eq!(plain.prefetching(3.0).0, [(Event::Line(Third), 10.0), (Event::Prefetch, 3.0)]);
    }
}
