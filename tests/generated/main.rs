//! Random kernels over the whole language, against a dense evaluation that shares no code with the compiler.
//!
//! `PEBBLEC_KERNELS` and `PEBBLEC_C_KERNELS` set how many go through `run` and through C, and `PEBBLEC_SEED` the
//! first seed. A failure prints its kernel.

mod algebra;
mod batches;
mod emitted;
mod execute;
mod exits;
mod factors;
mod generate;
mod matrices;
mod model;
mod patterns;
mod procedures;
mod programs;
mod reference;
mod schedules;
mod systems;
mod text;
mod tiles;
mod windows;

use std::ops::Range;

use generate::Theme;
use matrices::Family;
use rayon::prelude::*;

fn seeds(variable: &str, default: u64) -> Range<u64> {
    let number = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().expect("a whole number"));
    let first = number("PEBBLEC_SEED").unwrap_or(0);
    first..first + number(variable).unwrap_or(default)
}

/// Prints what was being tried if a panic passes it.
struct Context(String);

impl Drop for Context {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.0);
        }
    }
}

#[test]
fn every_scheduler_gives_the_dense_result() {
    let mut tally = schedules::Tally::new();
    seeds("PEBBLEC_KERNELS", 400).for_each(|seed| schedules::check(seed, Theme::Any, &mut tally));
    println!("{tally:?}");
    assert!(tally["auto"] > 0);
}

#[test]
fn games_on_tiles_give_the_dense_result_and_can_be_written_out() {
    let seeds = seeds("PEBBLEC_KERNELS", 200);
    let equal = seeds.clone().into_par_iter().filter(|&seed| tiles::check(seed, Theme::Any)).count();
    assert!(2 * equal >= seeds.count(), "only {equal} cost the same in elements");
}

#[test]
fn emitted_c_gives_the_dense_result() {
    emitted::check(seeds("PEBBLEC_C_KERNELS", 40), Theme::Any);
}

#[test]
fn the_validator_accepts_the_code_of_every_kernel() {
    seeds("PEBBLEC_KERNELS", 200).into_par_iter().for_each(|seed| _ = emitted::validate(seed, Theme::Any));
}

#[test]
fn supernodes_of_every_width_solve_their_systems() {
    let features =
        ["short column", "long column", "panels", "forward solve", "backward solve", "copy factor"];
    factors::check(seeds("PEBBLEC_C_KERNELS", 24), Family::Coupled, &features);
}

#[test]
fn lopsided_supernodes_solve_their_systems() {
    factors::check(seeds("PEBBLEC_C_KERNELS", 5), Family::Lopsided, &["panels"]);
}

#[test]
fn threads_share_the_supernodes_of_lopsided_matrices() {
    factors::check(seeds("PEBBLEC_C_KERNELS", 2), Family::Large, &["wavefronts"]);
}

#[test]
fn the_validator_accepts_the_code_of_every_factorisation() {
    seeds("PEBBLEC_KERNELS", 60).into_par_iter().for_each(|seed| factors::validate(seed, Family::Coupled));
}

#[test]
fn the_validator_accepts_the_code_of_lopsided_factorisations() {
    let family = |seed: u64| if seed % 5 == 4 { Family::Large } else { Family::Lopsided };
    seeds("PEBBLEC_KERNELS", 5).into_par_iter().for_each(|seed| factors::validate(seed, family(seed)));
}

#[test]
fn shorthand_is_matrix_algebra() {
    let seeds = seeds("PEBBLEC_KERNELS", 400);
    let with_brackets = seeds.clone().filter(|&seed| algebra::check(seed)).count();
    assert!(with_brackets >= seeds.count() / 20, "only {with_brackets} computed a bracket");
}

#[test]
fn a_pattern_holds_just_the_entries_that_can_be_nonzero() {
    seeds("PEBBLEC_KERNELS", 400).for_each(patterns::check);
}

#[test]
fn a_procedure_does_what_its_statements_do() {
    seeds("PEBBLEC_KERNELS", 200).into_par_iter().for_each(|seed| procedures::check_run(seed, Theme::Any));
}

#[test]
fn each_call_of_a_procedure_starts_afresh() {
    let seeds = seeds("PEBBLEC_KERNELS", 200);
    let tried = seeds.clone().into_par_iter().filter(|&seed| procedures::check_restart(seed)).count();
    assert!(tried >= seeds.count() / 5, "only {tried} could be called twice");
}

#[test]
fn what_compiles_term_by_term_compiles_with_its_axes_too() {
    let refused = seeds("PEBBLEC_KERNELS", 200).into_par_iter().filter(|&seed| emitted::is_refused(seed));
    println!("{} kernels have a size that cannot be dynamic", refused.count());
}

/// Validates so many kernels of a theme, of which a third must have some words in their plans.
fn validate(theme: Theme, count: u64, words: &str) {
    let seeds = seeds("PEBBLEC_KERNELS", count);
    let taken =
        seeds.clone().into_par_iter().filter(|&seed| emitted::validate(seed, theme).contains(words)).count();
    println!("{taken} plans have `{words}`");
    assert!(3 * taken >= seeds.count());
}

#[test]
fn until_stops_under_every_scheduler() {
    let (seeds, mut tally) = (seeds("PEBBLEC_KERNELS", 60), schedules::Tally::new());
    seeds.clone().for_each(|seed| schedules::check(seed, Theme::Until, &mut tally));
    assert!(3 * tally["left a loop"] >= seeds.count() as u64, "{tally:?}");
}

#[test]
fn until_stops_on_tiles() {
    seeds("PEBBLEC_KERNELS", 12).into_par_iter().for_each(|seed| _ = tiles::check(seed, Theme::Until));
}

#[test]
fn until_stops_in_a_procedure() {
    seeds("PEBBLEC_KERNELS", 40).into_par_iter().for_each(|seed| procedures::check_run(seed, Theme::Until));
}

#[test]
fn until_stops_in_c() {
    emitted::check(seeds("PEBBLEC_C_KERNELS", 6), Theme::Until);
}

#[test]
fn the_validator_accepts_the_code_of_until() {
    validate(Theme::Until, 60, emitted::LEAVES);
}

#[test]
fn windows_give_the_dense_result_in_c() {
    emitted::check(seeds("PEBBLEC_C_KERNELS", 6), Theme::Windows);
}

#[test]
fn the_validator_accepts_the_code_of_windows() {
    validate(Theme::Windows, 60, emitted::PADS);
}

#[test]
fn batches_give_the_dense_result_in_c() {
    emitted::check(seeds("PEBBLEC_C_KERNELS", 6), Theme::Batch);
}

#[test]
fn the_validator_accepts_the_code_of_batches() {
    validate(Theme::Batch, 30, emitted::STRIPS);
}
