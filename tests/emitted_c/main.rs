//! The emitted C, compiled, run and compared with the interpreter.

mod dma;
mod examples;
mod harness;
mod interface;
mod math;
mod narrow;
mod patterns;
mod portable;
mod programs;
mod scratchpad;
mod solvers;
mod tables;
mod toolchain;
#[cfg(feature = "cli")]
mod tune;
mod wide;
