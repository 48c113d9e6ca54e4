//! The sizes of lines. A node of a plain DAG may be longer than B words. It is then one line of several slots.

/// For each line, the slots that it takes, which is also what a transfer of it costs.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sizes(
    /// Empty if all are one, as in every kernel.
    Vec<u32>,
);

impl Sizes {
    /// Every line takes one slot.
    pub const UNIT: &Self = &Self(Vec::new());

    pub fn is_unit(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub fn of(&self, line: usize) -> u64 {
        self.0.get(line).map_or(1, |&size| size.into())
    }

    /// The slots that some lines take together.
    pub fn total(&self, lines: &[u32]) -> u64 {
        if self.is_unit() {
            lines.len() as u64
        } else {
            lines.iter().map(|&line| self.of(line as usize)).sum()
        }
    }

    /// The mean size of some lines, which may repeat.
    pub fn mean(&self, lines: &[u32]) -> f64 {
        if lines.is_empty() { 1.0 } else { self.total(lines) as f64 / lines.len() as f64 }
    }

    pub fn smallest(&self) -> u64 {
        self.0.iter().min().map_or(1, |&size| size.into())
    }

    /// A number of lines that no set which fits in `slots` exceeds.
    pub fn most_in(&self, slots: u64) -> u64 {
        let (mut sizes, mut free) = (self.0.clone(), slots);
        sizes.sort_unstable();
        let overflows = |&size: &u32| free.checked_sub(size.into()).map(|left| free = left).is_none();
        sizes.iter().position(overflows).map_or(slots, |count| count as u64)
    }

    /// Those of some lines, which are numbered anew in this order.
    pub fn picked(&self, lines: &[u32]) -> Self {
        if self.is_unit() {
            Self::default()
        } else {
            lines.iter().map(|&line| self.of(line as usize)).collect()
        }
    }
}

impl FromIterator<u64> for Sizes {
    /// The limit on a node's words keeps each within 32 bits.
    fn from_iter<I: IntoIterator<Item = u64>>(sizes: I) -> Self {
        let sizes = Vec::from_iter(sizes.into_iter().map(|size| size as u32));
        if sizes.iter().all(|&size| size == 1) { Self::default() } else { Self(sizes) }
    }
}
