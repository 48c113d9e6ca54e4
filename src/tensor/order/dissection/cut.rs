//! A vertex separator with its two sides, and how good it is.

use super::coarsen::Level;

/// The sides are 0 and 1, and this is the separator.
pub(super) const BETWEEN: u8 = 2;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Sizes {
    /// Of the separator.
    pub weight: u64,
    /// Of the sides and of the separator.
    pub masses: [u64; 3],
}

impl Sizes {
    fn add(&mut self, level: &Level, vertex: u32, side: u8) {
        self.masses[side as usize] += level.masses[vertex as usize];
        self.weight += u64::from(side == BETWEEN) * u64::from(level.graph.weight(vertex));
    }

    pub fn shift(&mut self, level: &Level, vertex: u32, from: u8, to: u8) {
        self.add(level, vertex, to);
        self.masses[from as usize] -= level.masses[vertex as usize];
        self.weight -= u64::from(from == BETWEEN) * u64::from(level.graph.weight(vertex));
    }

    /// The largest mass that a side should have.
    pub fn limit(&self) -> u64 {
        self.masses.iter().sum::<u64>() * 3 / 4
    }

    fn excess(&self) -> u64 {
        self.masses[0].max(self.masses[1]).saturating_sub(self.limit())
    }

    fn product(&self) -> u128 {
        u128::from(self.masses[0]) * u128::from(self.masses[1])
    }

    pub fn has_sides(&self) -> bool {
        self.masses[0] > 0 && self.masses[1] > 0
    }

    /// Within the limit, the lesser ratio |S| / (|A| |B|) wins.
    pub fn beats(&self, other: &Self) -> bool {
        (!self.has_sides(), self.excess(), u128::from(self.weight) * other.product())
            < (!other.has_sides(), other.excess(), u128::from(other.weight) * self.product())
    }

    /// Whether its ratio is at most so many `percent` of the other's.
    pub fn is_within(&self, percent: u128, other: &Self) -> bool {
        100 * u128::from(self.weight) * other.product() <= percent * u128::from(other.weight) * self.product()
    }
}

#[derive(Clone)]
pub(super) struct Cut {
    pub sides: Vec<u8>,
    pub separator: Vec<u32>,
    pub sizes: Sizes,
}

impl Cut {
    fn new(level: &Level, sides: Vec<u8>) -> Self {
        let mut sizes = Sizes::default();
        sides.iter().zip(0..).for_each(|(&side, vertex)| sizes.add(level, vertex, side));
        let separator = level.graph.vertices().filter(|&vertex| sides[vertex as usize] == BETWEEN).collect();
        Self { sides, separator, sizes }
    }

    /// The best cut between a start of `order`, its neighbours, and the rest.
    pub fn along(level: &Level, order: &[u32]) -> Self {
        let mut sides = vec![1; order.len()];
        let mut sizes = Sizes { weight: 0, masses: [0, level.masses.iter().sum(), 0] };
        let mut best = (sizes, 0);
        for (&vertex, length) in order.iter().zip(1..) {
            sizes.shift(level, vertex, std::mem::replace(&mut sides[vertex as usize], 0), 0);
            for &other in level.graph.of(vertex) {
                if sides[other as usize] == 1 {
                    sides[other as usize] = BETWEEN;
                    sizes.shift(level, other, 1, BETWEEN);
                }
            }
            if sizes.beats(&best.0) {
                best = (sizes, length);
            }
        }
        sides.fill(1);
        let start = &order[..best.1];
        start
            .iter()
            .flat_map(|&vertex| level.graph.of(vertex))
            .for_each(|&other| sides[other as usize] = BETWEEN);
        start.iter().for_each(|&vertex| sides[vertex as usize] = 0);
        Self::new(level, sides)
    }

    /// The same cut on a finer level, whose vertices lie in those that `coarse` gives.
    pub fn projected(&self, level: &Level, coarse: &[u32]) -> Self {
        let sides = Vec::from_iter(coarse.iter().map(|&vertex| self.sides[vertex as usize]));
        let separator = level.graph.vertices().filter(|&vertex| sides[vertex as usize] == BETWEEN).collect();
        Self { sides, separator, sizes: self.sizes }
    }

    pub fn better(self, other: Self) -> Self {
        if other.sizes.beats(&self.sizes) { other } else { self }
    }
}
