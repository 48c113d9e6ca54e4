//! Processors as tables of data: one for each vector unit.

use super::cycles::Event;
use super::cycles::Origin::{Memory, Second, Third};
use crate::tensor::Scalar;

/// A common first-level data cache, and its line.
pub(super) const FIRST_CACHE_BYTES: u64 = 32 << 10;
pub(crate) const LINE_BYTES: u64 = 64;

/// The vector unit that the C is written for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Target {
    /// 32 registers of 64 bytes.
    Avx512,
    /// 16 registers of 32 bytes.
    Avx2,
    /// 32 registers of 16 bytes.
    Neon,
    /// Plain C11, without vector types.
    Generic,
}

impl Target {
    /// Every target.
    pub const ALL: &[Self] = &[Self::Avx512, Self::Avx2, Self::Neon, Self::Generic];

    /// The name on the command line, such as `avx2`.
    pub fn name(self) -> &'static str {
        ["avx512", "avx2", "neon", "generic"][self as usize]
    }
}

/// A vector unit, and the processor that is taken to have it.
#[derive(Debug)]
pub(crate) struct Profile {
    pub name: &'static str,
    pub registers: usize,
    /// Zero for plain C, where a register holds one value.
    pub vector_bytes: usize,
    /// The macro that a compiler defines if it may use the unit.
    pub feature: Option<&'static str>,
    /// The bytes that a load or an arithmetic port handles at once.
    pub port_bytes: usize,
    /// The cycles from one update of a sum to the next.
    pub latency: f64,
    /// The rounds of a block whose latency the core hides behind the work around it.
    pub hidden_rounds: f64,
    /// With this many loops of changing length, the branch predictor learns half.
    pub learned_loops: f64,
    /// The jumps by a table that it remembers.
    pub remembered_jumps: f64,
    /// The loads that straight-line code may have and still fit the cache of decoded instructions.
    pub decoded_loads: f64,
    /// The bytes that one core can count on in each cache.
    pub caches: [u64; 3],
    /// The share of a cache that contiguous data can fill before conflict misses set in, and the same for scattered rows.
    pub usable_cache: f64,
    pub usable_cache_scattered: f64,
    /// Addresses that are this far apart fall in one set of the first cache.
    pub way_bytes: u64,
    /// The lines of a row that miss before the hardware prefetcher has locked on.
    pub lines_to_lock_on: f64,
    /// The independent sums that keep the arithmetic ports busy: latency times throughput.
    pub sums_in_flight: usize,
    /// The slots that each lane of a gather takes, and those of a horizontal reduction.
    pub gather_slots: f64,
    pub reduction_slots: f64,
    /// A wider gather gains nothing: it takes more shuffles to fill, and most loads would straddle two lines.
    pub gather_bytes: usize,
    /// The mean length of an instruction in straight-line code.
    pub instruction_bytes: usize,
    /// The threads that a plan is priced for.
    pub cores: usize,
    /// The cycles of each event.
    pub price: fn(Event) -> f64,
}

/// AMD's Zen 3.
const AVX2: Profile = Profile {
    name: "avx2",
    registers: 16,
    vector_bytes: 32,
    feature: Some("__AVX__"),
    port_bytes: 32,
    latency: 4.0,
    hidden_rounds: 16.0,
    learned_loops: 8000.0,
    remembered_jumps: 600.0,
    decoded_loads: 6000.0,
    caches: [FIRST_CACHE_BYTES, 448 << 10, 16 << 20],
    usable_cache: 0.9,
    usable_cache_scattered: 0.6,
    way_bytes: 4096,
    lines_to_lock_on: 4.0,
    sums_in_flight: 8,
    gather_slots: 1.5,
    reduction_slots: 8.0,
    gather_bytes: 32,
    instruction_bytes: 6,
    cores: 4,
    price: zen,
};

/// Zen 4, which splits its wide vectors over the same ports, and has twice the second cache.
const AVX512: Profile = Profile {
    name: "avx512",
    registers: 32,
    vector_bytes: 64,
    feature: Some("__AVX512F__"),
    caches: [FIRST_CACHE_BYTES, 896 << 10, 16 << 20],
    ..AVX2
};

/// Arm's Neoverse N1: two ports of 16 bytes, a short latency for sums, and no cache of decoded instructions.
const NEON: Profile = Profile {
    name: "neon",
    registers: 32,
    vector_bytes: 16,
    feature: None,
    port_bytes: 16,
    latency: 2.0,
    hidden_rounds: 8.0,
    learned_loops: 4000.0,
    remembered_jumps: 300.0,
    decoded_loads: 8000.0,
    caches: [64 << 10, 896 << 10, 8 << 20],
    price: neoverse,
    ..AVX2
};

/// What SSE2 and NEON both have.
const NARROW: Profile = Profile { name: "128-bit", vector_bytes: 16, feature: None, port_bytes: 16, ..AVX2 };
const GENERIC: Profile = Profile { name: "generic", vector_bytes: 0, ..NARROW };

/// Fitted to measurements, as `docs/benchmarks/speed.md` tells.
fn zen(event: Event) -> f64 {
    match event {
        Event::Slot => 0.6,
        Event::Unrolled => 0.47,
        Event::Undecoded => 0.1,
        Event::Setup => 0.57,
        Event::Target => 0.21,
        Event::Wait => 0.65,
        Event::Loop => 2.9,
        Event::Round => 0.18,
        Event::Misprediction => 12.0,
        Event::Change => 5.6,
        Event::Prefetch => 0.83,
        Event::Gather => 1.0,
        Event::Scatter => 1.5,
        Event::Lane => 0.069,
        Event::Position => 0.33,
        Event::Reduction => 2.6,
        Event::Dispatch => 24.0,
        Event::BranchTargetMiss => 15.0,
        Event::Chain => 3.2,
        Event::Line(Second) => 1.1,
        Event::Line(Third) => 0.41,
        Event::Line(Memory) => 5.1,
        Event::Written(Second) => 0.23,
        Event::Written(Third) => 0.42,
        Event::Written(Memory) => 1.9,
        Event::UnprefetchedMiss(Second) => 0.34,
        Event::UnprefetchedMiss(Third) => 2.2,
        Event::UnprefetchedMiss(Memory) => 9.9,
        Event::LoadStall(Memory) => 6.5,
        Event::LoadStall(_) => 0.29,
        Event::StoreStall(Memory) => 33.0,
        Event::StoreStall(_) => 6.1,
        Event::ScatteredMiss(Second) => 0.096,
        Event::ScatteredMiss(Third) => 2.7,
        // No measured case has these two.
        Event::ScatteredMiss(Memory) => 8.0,
        Event::Transfer => 12.0,
    }
}

/// Estimates, not measurements. The core decodes four instructions in a cycle where Zen issues six, its pipeline
/// is shorter, and its third cache is further away.
fn neoverse(event: Event) -> f64 {
    match event {
        Event::Slot | Event::Wait | Event::Chain | Event::Transfer => zen(event),
        Event::Misprediction => 11.0,
        Event::Lane => 2.0 * zen(event),
        Event::Line(Second)
        | Event::Written(Second)
        | Event::UnprefetchedMiss(Second)
        | Event::ScatteredMiss(Second) => zen(event),
        _ => 1.5 * zen(event),
    }
}

impl Profile {
    /// The units that a file has code for, in the order in which the preprocessor tries them.
    pub fn of(target: Option<Target>) -> &'static [Self] {
        match target {
            None => &[AVX512, AVX2, NARROW, GENERIC],
            Some(Target::Avx512) => &[AVX512],
            Some(Target::Avx2) => &[AVX2],
            Some(Target::Neon) => &[NEON],
            Some(Target::Generic) => &[GENERIC],
        }
    }

    /// The values in one register.
    pub fn lanes(&self, scalar: Scalar) -> usize {
        (self.vector_bytes / scalar.bytes()).max(1)
    }

    /// The slots that one operation on `lanes` values takes.
    pub fn slots(&self, lanes: usize, scalar: Scalar) -> f64 {
        (lanes * scalar.bytes()).div_ceil(self.port_bytes) as f64
    }

    /// How many of `changes` loops, each of another length than the one before, end unforeseen.
    pub fn mispredictions(&self, changes: f64) -> f64 {
        changes * changes / (changes + self.learned_loops)
    }

    /// The cycles that a round of so many `slots` waits for its sums, in a block of `rounds` in all.
    pub fn wait(&self, rounds: f64, slots: f64) -> f64 {
        (1.0 - self.hidden_rounds / rounds).max(0.0)
            * (self.latency - slots * (self.price)(Event::Slot)).max(0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_vector_takes_a_slot_for_each_port_that_it_fills() {
        let slots = |profile: &Profile| profile.slots(8, Scalar::F64);
        assert_eq!([&AVX512, &AVX2, &NEON].map(slots), [2.0, 2.0, 4.0]);
        assert_eq!(GENERIC.lanes(Scalar::F32), 1);
    }

    #[test]
    fn only_long_thin_loops_wait_for_their_sums() {
        assert_eq!([AVX2.wait(8.0, 2.0), AVX2.wait(100.0, 20.0)], [0.0; 2]);
        assert!(AVX2.wait(100.0, 2.0) > NEON.wait(100.0, 2.0));
    }

    #[test]
    fn few_changes_of_length_are_learned() {
        assert!(AVX2.mispredictions(100.0) < 5.0 && AVX2.mispredictions(1e6) > 0.9e6);
    }
}
