//! A binary heap of vertices whose scores change.

use super::graph::NONE;

pub(super) struct Heap {
    /// From the highest bits down: the score, the time counted backwards, and the vertex.
    entries: Vec<u128>,
    places: Vec<u32>,
    clock: u32,
}

impl Heap {
    pub fn new(vertices: usize) -> Self {
        Self { entries: Vec::with_capacity(vertices), places: vec![NONE; vertices], clock: 0 }
    }

    pub fn set(&mut self, vertex: u32, score: u64) {
        self.clock = self.clock.wrapping_sub(1);
        let entry = u128::from(score) << 64 | u128::from(self.clock) << 32 | u128::from(vertex);
        if self.places[vertex as usize] == NONE {
            self.places[vertex as usize] = self.entries.len() as u32;
            self.entries.push(entry);
        }
        self.sift(self.places[vertex as usize] as usize, entry);
    }

    /// The vertex with the least score; of equals, the one that was set last.
    pub fn pop(&mut self) -> Option<u32> {
        let (vertex, last) = (*self.entries.first()? as u32, self.entries.pop()?);
        if !self.entries.is_empty() {
            self.sift(0, last);
        }
        self.places[vertex as usize] = NONE;
        Some(vertex)
    }

    fn sift(&mut self, mut place: usize, entry: u128) {
        while place > 0 && entry < self.entries[(place - 1) / 2] {
            self.put(place, self.entries[(place - 1) / 2]);
            place = (place - 1) / 2;
        }
        while let Some(&left) = self.entries.get(2 * place + 1) {
            let is_right = self.entries.get(2 * place + 2).is_some_and(|&right| right < left);
            let child = 2 * place + 1 + usize::from(is_right);
            if entry < self.entries[child] {
                break;
            }
            self.put(place, self.entries[child]);
            place = child;
        }
        self.put(place, entry);
    }

    fn put(&mut self, place: usize, entry: u128) {
        self.entries[place] = entry;
        self.places[entry as u32 as usize] = place as u32;
    }
}
