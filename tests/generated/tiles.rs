//! One generated kernel on tiles, and the same game written out into elements.

use pebblec::{Effort, Machine, Options, Scheduler};

use crate::generate::Scale;
use crate::reference::Reference;
use crate::schedules::{assert_right, case, least_memory, read_back};
use crate::{Context, text};

/// Gives whether the game costs the same in elements.
pub fn check(seed: u64) -> bool {
    let (kernel, program, mut dice) =
        case(seed, if seed.is_multiple_of(3) { Scale::Large } else { Scale::Small });
    let mut context = Context(format!("seed {seed}:\n{}", text::source(&kernel)));
    let (reference, line) = (Reference::of(&kernel).unwrap(), dice.pick(&[1, 1, 1, 2, 3, 4]));
    let scheduler = if dice.chance(15) { Scheduler::SourceOrder } else { Scheduler::Auto };
    let options = |memory| {
        Options::new(Machine::new(memory, line))
            .with_tiles(true)
            .with_scheduler(scheduler)
            .with_effort(Effort::Fast)
    };
    let mut memory = line * dice.pick(&[1, 1, 6, 12, 30, 100, 1000]);
    let schedule = loop {
        context.0 += &format!("-M {memory} -B {line} {scheduler:?}\n");
        match program.schedule(&options(memory)) {
            Ok(schedule) => break schedule,
            Err(error) => {
                assert!(error.to_string().contains("too small") && least_memory(&error) > memory, "{error}");
                memory = least_memory(&error);
            }
        }
    };
    let stats = schedule.stats().clone();
    assert!(stats.source_order.is_none_or(|plain| stats.cost <= plain), "{stats}");
    assert_right(&kernel, &reference, &schedule.run().unwrap());
    let again = read_back(&program, &schedule, dice.chance(30));
    assert!(again.stats().tiles && again.cost() == stats.cost, "{stats} against {}", again.stats());
    assert_right(&kernel, &reference, &again.run().unwrap());
    again.write_report(0..3, &mut Vec::new()).unwrap();
    schedule.write_html("", &mut Vec::new()).unwrap();
    let elements = read_back(&program, &schedule.in_elements(), false);
    assert!(!elements.stats().tiles);
    assert!(
        (stats.lower_bound..=stats.cost).contains(&elements.cost()),
        "{stats} against {}",
        elements.stats()
    );
    assert_right(&kernel, &reference, &elements.run().unwrap());
    elements.cost() == stats.cost
}
