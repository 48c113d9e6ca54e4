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
    /// One port's worth of a target that is loaded and stored.
    Target,
    /// A cycle in which a sum waits for its last update.
    Wait,
    /// Entering or skipping a loop.
    Loop,
    /// A round of a loop.
    Round,
    Misprediction,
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
    Forgotten,
    /// A value that goes through memory to a term which waits for it.
    Chain,
    /// A line that is brought in.
    Line(Origin),
    /// What a line costs more if it goes back.
    Written(Origin),
    /// What a line of a row costs more if nothing has asked for it ahead.
    Sudden(Origin),
    /// What is left of that if a prefetch has.
    Asked(Origin),
    /// The same as `Sudden` for a single element, of which a processor awaits many at once.
    Stray(Origin),
    /// A line from beyond a cache that is the only one.
    Transfer,
}

/// The share of the lesser of the core's time and that of the second cache which does not hide behind the greater.
const UNHIDDEN: f64 = 0.3;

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
        let asked = |(event, count)| match event {
            Event::Sudden(origin) if origin != Origin::Second => (Event::Asked(origin), count),
            _ => (event, count),
        };
        let mut tally = Self::default();
        self.iter().map(asked).for_each(|(event, count)| tally.add(event, count));
        tally.add(Event::Prefetch, prefetches);
        tally
    }

    /// The cycles of the core, of the second cache, and of all beyond that.
    fn parts(&self, price: fn(Event) -> f64) -> [f64; 3] {
        self.0.iter().fold([0.0; 3], |mut parts, &(event, count)| {
            let part = match event {
                Event::Line(origin)
                | Event::Written(origin)
                | Event::Sudden(origin)
                | Event::Asked(origin)
                | Event::Stray(origin) => 1 + usize::from(origin != Origin::Second),
                Event::Transfer => 2,
                _ => 0,
            };
            parts[part] += count * price(event);
            parts
        })
    }

    pub fn cycles(&self, price: fn(Event) -> f64) -> f64 {
        let [core, near, far] = self.parts(price);
        core.max(near) + UNHIDDEN * core.min(near) + far
    }

    /// The share of the cycles that would go if nothing missed the first cache.
    pub fn stalled(&self, price: fn(Event) -> f64) -> f64 {
        1.0 - self.parts(price)[0] / self.cycles(price).max(1.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tally(events: &[(Event, f64)]) -> Tally {
        Tally(events.to_vec())
    }

    #[test]
    fn the_second_cache_overlaps_with_the_core_and_the_third_does_not() {
        let cycles = |origin| tally(&[(Event::Slot, 100.0), (Event::Line(origin), 50.0)]).cycles(|_| 1.0);
        assert_eq!([cycles(Origin::Second), cycles(Origin::Third)], [100.0 + 50.0 * UNHIDDEN, 150.0]);
    }

    #[test]
    fn prefetches_hide_only_distant_rows() {
        let plain = tally(&Origin::ALL.map(|origin| (Event::Sudden(origin), 10.0)));
        assert_eq!(
            plain.prefetching(3.0),
            tally(&[
                (Event::Sudden(Origin::Second), 10.0),
                (Event::Asked(Origin::Third), 10.0),
                (Event::Asked(Origin::Memory), 10.0),
                (Event::Prefetch, 3.0)
            ])
        );
    }
}
