//! A hierarchical bit set: insertion, removal and maximum in one word operation for each level.

/// A tree of 64-bit words: a bit is set if the word below it is not zero.
pub(super) struct BitTree {
    levels: Vec<Vec<u64>>,
}

impl BitTree {
    /// An empty set for numbers below `end`.
    pub fn new(end: usize) -> Self {
        let mut levels = vec![vec![0; end.div_ceil(64).max(1)]];
        while let Some(words) = levels.last().map(Vec::len).filter(|&words| words > 1) {
            levels.push(vec![0; words.div_ceil(64)]);
        }
        Self { levels }
    }

    pub fn insert(&mut self, mut number: usize) {
        for level in &mut self.levels {
            let before = level[number / 64];
            level[number / 64] |= 1 << (number % 64);
            if before != 0 {
                break;
            }
            number /= 64;
        }
    }

    pub fn remove(&mut self, mut number: usize) {
        for level in &mut self.levels {
            level[number / 64] &= !(1 << (number % 64));
            if level[number / 64] != 0 {
                break;
            }
            number /= 64;
        }
    }

    pub fn largest(&self) -> Option<usize> {
        self.levels.iter().rev().try_fold(0, |at, level| Some(at * 64 + level[at].checked_ilog2()? as usize))
    }
}
