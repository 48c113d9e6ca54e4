//! The number of occupied slots at each moment (the register pressure), and the penalty on it.

use std::ops::Range;

/// How many moments are summed between two tests for an early exit. The sum of their excesses fits in 16 bits.
const CHUNK: usize = 32;
/// Touching this many moments takes about as long as moving one use.
const MOMENTS_IN_A_STEP: u64 = 256;

/// The capacity as a soft constraint. For each moment, the last line that fits costs `penalty`, one more costs twice
/// that, and so on. A hard limit would reject nearly every move, since a good schedule keeps memory full. That is
/// for lines of the mean size; any other pays in proportion to its own.
pub(super) struct Occupancy {
    residents: Vec<u16>,
    /// How many slots may be occupied without a penalty.
    free_slots: u16,
    /// For each slot of a line, and each of the excess.
    penalty: f32,
    /// How many moments have been read or written.
    touched: u64,
}

impl Occupancy {
    pub fn new(residents: Vec<u16>, slots: u16, mean_size: u16, penalty: f32) -> Self {
        let penalty = penalty / f32::from(mean_size).powi(2);
        Self { residents, free_slots: slots.saturating_sub(mean_size), penalty, touched: 0 }
    }

    pub fn moments(&self) -> u32 {
        self.residents.len() as u32
    }

    pub fn steps(&self) -> u64 {
        self.touched / MOMENTS_IN_A_STEP
    }

    pub fn is_full(&self, moment: u32) -> bool {
        self.residents[moment as usize] > self.free_slots
    }

    /// The penalty for one more line of this `size` during `span`. Once that exceeds `most`, any amount above `most`.
    pub fn penalty_for(&mut self, span: Range<u32>, size: u16, most: f32) -> f32 {
        let (mut total, penalty) = (0.0, self.penalty * f32::from(size));
        let free_slots = self.free_slots.saturating_sub(size);
        for chunk in self.residents[span.start as usize..span.end as usize].chunks(CHUNK) {
            let excess = |sum: u16, &count: &u16| sum.wrapping_add(count.saturating_sub(free_slots));
            total += penalty * f32::from(chunk.iter().fold(0, excess));
            self.touched += chunk.len() as u64;
            if total > most {
                break;
            }
        }
        total
    }

    pub fn enter(&mut self, span: Range<u32>, size: u16) {
        self.counts(span).for_each(|count| *count = count.wrapping_add(size));
    }

    pub fn leave(&mut self, span: Range<u32>, size: u16) {
        self.counts(span).for_each(|count| *count = count.wrapping_sub(size));
    }

    fn counts(&mut self, span: Range<u32>) -> impl Iterator<Item = &mut u16> {
        self.touched += span.len() as u64;
        self.residents[span.start as usize..span.end as usize].iter_mut()
    }
}
