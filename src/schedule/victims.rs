//! Chooses the line to evict by Belady's rule (Belady 1966), the furthest next use, with a bias towards clean lines.

use super::bit_tree::BitTree;

/// The resident lines, keyed by the time of their next use.
///
/// A line counts as *dirty* if evicting it adds a STORE, and so costs two transfers where a *clean* one costs one.
pub(super) struct Victims {
    /// Of the clean lines, and of the dirty ones.
    next_uses: [BitTree; 2],
    /// The factor on the distance of a clean line.
    bias: usize,
}

impl Victims {
    /// No lines yet, for times below `end`.
    pub fn new(end: usize, bias: usize) -> Self {
        Self { next_uses: [BitTree::new(end), BitTree::new(end)], bias }
    }

    pub fn insert(&mut self, next_use: usize, dirty: bool) {
        self.next_uses[usize::from(dirty)].insert(next_use);
    }

    /// Takes a line out, if it is there.
    pub fn remove(&mut self, next_use: usize, dirty: bool) {
        self.next_uses[usize::from(dirty)].remove(next_use);
    }

    /// Removes the line to evict, and returns its next use. A tie goes to the clean line. Times before `end` belong
    /// to the running task, whose lines are pinned.
    pub fn take(&mut self, end: usize) -> usize {
        let distance = |set: &BitTree| set.largest().map_or(0, |next| (next + 1).saturating_sub(end));
        let distances = self.next_uses.each_ref().map(distance);
        assert!(distances != [0, 0], "the machine holds the lines of any one task");
        let dirty = distances[0] * self.bias < distances[1];
        let next_use = end + distances[usize::from(dirty)] - 1;
        self.remove(next_use, dirty);
        next_use
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cheap_line_looks_further_away_and_the_running_task_stays() {
        let mut victims = Victims::new(100, 2);
        for (next_use, dirty) in [(9, false), (14, false), (19, true), (20, true), (10, true)] {
            victims.insert(next_use, dirty);
        }
        let taken = [(); 4].map(|()| victims.take(10));
        assert_eq!(taken, [20, 14, 19, 10]);
    }
}
