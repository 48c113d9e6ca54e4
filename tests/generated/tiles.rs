//! One generated kernel on tiles: the game, its JSON, its C for a scratchpad, and the same game written out into elements.

use pebblec::{COptions, Effort, Machine, Options, Scheduler, Style, Target};

use crate::generate::{Scale, Theme};
use crate::reference::Reference;
use crate::schedules::{assert_right, case, least_memory, read_back};
use crate::{Context, execute, text};

/// Gives whether the game costs the same in elements.
pub fn check(seed: u64, theme: Theme) -> bool {
    let (kernel, program, mut dice) =
        case(seed, if seed.is_multiple_of(3) { Scale::Large } else { Scale::Small }, theme);
    let mut context = Context(format!("seed {seed}:\n{}", text::source(&kernel)));
    let (reference, line) = (Reference::of(&kernel).unwrap(), dice.pick(&[1, 1, 1, 2, 3, 4]));
    let scheduler = if dice.chance(15) { Scheduler::SourceOrder } else { Scheduler::Auto };
    let overlap = dice.chance(50);
    let options = |memory| {
        Options::new(Machine::new(memory, line))
            .with_tiles(true)
            .with_overlap(overlap)
            .with_scheduler(scheduler)
            .with_effort(Effort::Fast)
    };
    let mut memory = line * dice.pick(&[1, 1, 6, 12, 30, 100, 1000]);
    let schedule = loop {
        context.0 += &format!("-M {memory} -B {line} {scheduler:?}, overlap {overlap}\n");
        match program.schedule(&options(memory)) {
            Ok(schedule) => break schedule,
            Err(error) => {
                assert!(error.to_string().contains("too small") && least_memory(&error) > memory, "{error}");
                memory = least_memory(&error);
            }
        }
    };
    let stats = schedule.stats().clone();
    assert!(overlap || stats.source_order.is_none_or(|plain| stats.cost <= plain), "{stats}");
    assert_right(&kernel, &reference, &schedule.run().unwrap());
    let again = read_back(&program, &schedule, dice.chance(60));
    assert!(again.warnings().is_empty());
    assert!(again.stats().tiles && again.cost() == stats.cost, "{stats} against {}", again.stats());
    assert_right(&kernel, &reference, &again.run().unwrap());
    again.write_report(0..3, &mut Vec::new()).unwrap();
    schedule.write_html("", &mut Vec::new()).unwrap();
    // That validates the code.
    let code = COptions::new("k")
        .with_style(Style::Scratchpad)
        .with_machine(schedule.machine())
        .with_scheduler(scheduler);
    let code = code
        .with_effort(Effort::Fast)
        .with_tiles(true)
        .with_overlap(overlap)
        .with_target(dice.pick(Target::ALL));
    assert_eq!(program.emit_c(&code).unwrap().cost(), stats.cost);
    let (is_small, written_out) = (stats.terms < 2000, schedule.clone().in_elements());
    if kernel.is_float() {
        [&schedule]
            .into_iter()
            .chain(is_small.then_some(&written_out))
            .for_each(|own| execute::check(&kernel, own));
    }
    let elements = read_back(&program, &written_out, is_small);
    assert!(!elements.stats().tiles);
    assert!(
        (stats.lower_bound..=stats.cost).contains(&elements.cost()),
        "{stats} against {}",
        elements.stats()
    );
    assert_right(&kernel, &reference, &elements.run().unwrap());
    elements.cost() == stats.cost
}
