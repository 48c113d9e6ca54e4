//! One generated kernel on one machine, under every scheduler.

use std::collections::BTreeMap;

use pebblec::{Effort, Machine, Options, Outputs, Program, Schedule, Scheduler, Tensor};

use crate::generate::{Scale, Theme};
use crate::model::{Dice, Kernel, points};
use crate::reference::{Number, Reference};
use crate::{Context, execute, generate, text};

/// How often each scheduler ran, and each reason for a skip.
pub type Tally = BTreeMap<&'static str, u64>;

/// For each scale, and for the loops of the reference. Larger kernels add time and nothing else.
const MOST_TERMS: [u64; 2] = [600, 60_000];
const MOST_POINTS: i64 = 200_000;
/// A batch may be so many times larger, since wide strips need long programs.
const BATCH_FACTOR: i64 = 10;
/// Exact search spends its whole budget on most kernels above this size, so it sees only some of them.
const QUICK_EXACT_TERMS: u64 = 16;

/// A kernel, its program, and the dice that made it. Its result does not hang on rounding.
pub fn case(seed: u64, scale: Scale, theme: Theme) -> (Kernel, Program, Dice) {
    let mut dice = Dice::new(seed);
    loop {
        let kernel = generate::kernel(&mut dice, scale, theme);
        let factor = if theme == Theme::Batch { BATCH_FACTOR } else { 1 };
        if kernel.volume() > MOST_POINTS * factor {
            continue;
        }
        let _context = Context(format!("seed {seed}:\n{}", text::source(&kernel)));
        let program = text::fixed(&kernel);
        let terms = program.term_count().unwrap();
        if terms <= MOST_TERMS[scale as usize] * factor as u64 && Reference::of(&kernel).is_some() {
            assert_eq!(program.terms().unwrap().len() as u64, terms);
            return (kernel, program, dice);
        }
    }
}

/// The `-M` that an error asks for.
pub fn least_memory(error: &pebblec::Error) -> u64 {
    error.diagnostics()[0].notes[0].rsplit_once("-M ").expect("the least M").1.parse().unwrap()
}

/// A machine at or a little above the least that the compiler says will work.
pub fn machine(program: &Program, dice: &mut Dice) -> Machine {
    let line = dice.pick(&[1, 1, 1, 2, 2, 3, 4]);
    let schedule = |memory| {
        program.schedule(&Options::new(Machine::new(memory, line)).with_scheduler(Scheduler::SourceOrder))
    };
    let least = schedule(1).map_or_else(|error| least_memory(&error), |_| 1);
    assert!(schedule(least - 1).is_err(), "-M {least} is not the least");
    Machine::new(least + dice.pick(&[0, 0, 0, 1, line, 2 * line, 5 * line]), line).with_fused(dice.chance(25))
}

/// The stored elements of an output.
pub fn elements(tensor: &Tensor) -> Vec<Vec<i64>> {
    match tensor.coordinates() {
        Some(entries) => entries.map(|entry| entry.iter().map(|&at| at.into()).collect()).collect(),
        None => points(&Vec::from_iter(tensor.shape().iter().map(|&extent| extent as i64))),
    }
}

pub fn float(value: f64) -> Number {
    let mut number = Number::of(0);
    number.float = value;
    number
}

pub fn assert_right(kernel: &Kernel, reference: &Reference, outputs: &Outputs) {
    for number in
        (0..kernel.tensors.len()).filter(|&number| matches!(kernel.tensors[number].role, "out" | "inout"))
    {
        let tensor = outputs.get(&text::name(number)).unwrap();
        let values: Vec<Number> = match kernel.scalar {
            "f32" | "f64" => tensor.values::<f64>().unwrap().into_iter().map(float).collect(),
            "u64" => {
                tensor.values::<u64>().unwrap().into_iter().map(|value| Number::of(value.into())).collect()
            }
            _ => tensor.values::<i64>().unwrap().into_iter().map(|value| Number::of(value.into())).collect(),
        };
        reference.assert_matches(number, &elements(&tensor).into_iter().zip(values).collect());
    }
}

/// The schedule as it comes back from its trace, or from its JSON.
pub fn read_back(program: &Program, schedule: &Schedule, as_json: bool) -> Schedule {
    let mut bytes = Vec::new();
    if as_json { schedule.write_json(&mut bytes) } else { schedule.write_trace(&mut bytes) }.unwrap();
    program.read_schedule("written", bytes.as_slice()).unwrap()
}

pub fn check(seed: u64, theme: Theme, tally: &mut Tally) {
    let (kernel, program, mut dice) = case(seed, Scale::Small, theme);
    let mut context = Context(format!("seed {seed}:\n{}", text::source(&kernel)));
    let (reference, machine) = (Reference::of(&kernel).unwrap(), machine(&program, &mut dice));
    *tally.entry("left a loop").or_default() += u64::from(reference.skipped > 0);
    let mut all = Vec::new();
    for &scheduler in Scheduler::ALL {
        if scheduler == Scheduler::Exact
            && program.term_count().unwrap() > QUICK_EXACT_TERMS
            && !dice.chance(2)
        {
            continue;
        }
        let effort =
            if scheduler == Scheduler::Auto && dice.chance(50) { Effort::Normal } else { Effort::Fast };
        context.0 += &format!("{machine:?} {scheduler:?} {effort:?}\n");
        let schedule =
            match program.schedule(&Options::new(machine).with_scheduler(scheduler).with_effort(effort)) {
                // It serves the paper's problem only, and must name the scheduler to use.
                Err(error) if scheduler == Scheduler::Christofides && error.to_string().contains("auto") => {
                    continue;
                }
                result => result.unwrap(),
            };
        *tally.entry(scheduler.name()).or_default() += 1;
        assert_right(&kernel, &reference, &schedule.run().unwrap());
        if kernel.is_float() && scheduler == Scheduler::Auto {
            execute::check(&kernel, &schedule);
        }
        let again = read_back(&program, &schedule, dice.chance(30));
        assert_eq!((again.cost(), again.machine()), (schedule.cost(), machine));
        assert_right(&kernel, &reference, &again.run().unwrap());
        let stats = schedule.stats();
        assert!(scheduler == Scheduler::Christofides || stats.cost <= stats.source_order.unwrap(), "{stats}");
        all.extend([stats.clone(), again.stats().clone()]);
    }
    // A bound is for one form of the kernel: with its brackets computed, or multiplied out.
    for stats in &all {
        let cheapest =
            all.iter().filter(|other| other.terms == stats.terms).map(|other| other.cost).min().unwrap();
        assert!(stats.lower_bound <= cheapest, "{stats}, but one schedule costs {cheapest}");
    }
}
