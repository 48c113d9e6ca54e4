//! A seeded random stream (SplitMix64). Generated patterns rest on it, so its output must never change.

#[derive(Clone, Debug)]
pub(crate) struct Rng(u64);

impl Rng {
    pub fn new(seed: u64) -> Self {
        Self(seed)
    }

    pub fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    }

    /// A number in `0..end`.
    pub fn below(&mut self, end: usize) -> usize {
        ((u128::from(self.bits()) * end as u128) >> 64) as usize
    }

    /// A number in `[0, 1)`.
    pub fn unit(&mut self) -> f64 {
        (self.bits() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// A number that exceeds `x` about once in `2^x` draws: the rise in cost that an annealing step may accept.
    pub fn surprise(&mut self) -> f32 {
        24.0 - rough_log2((self.bits() >> 40) as u32 + 1)
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            items.swap(last, self.below(last + 1));
        }
    }
}

/// The binary logarithm, straight between the powers of two. Unlike `log2`, it is the same on every platform.
pub(crate) fn rough_log2(number: u32) -> f32 {
    ((number as f32).to_bits() as i32 - 1f32.to_bits() as i32) as f32
        / (1 << (f32::MANTISSA_DIGITS - 1)) as f32
}
