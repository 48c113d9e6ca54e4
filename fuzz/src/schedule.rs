//! Checks on kernels and on stored schedules.

use std::sync::LazyLock;

use pebblec::{COptions, Effort, Kernel, Machine, Options, Program, Schedule};

/// A kernel with a longer number could be large, and would spend the fuzzer's time on honest work.
const MOST_DIGITS: usize = 2;
const MOST_TERMS: u64 = 300;

static PROGRAM: LazyLock<Program> = LazyLock::new(|| {
    let kernel = Kernel::parse("game.peb", include_str!("../seeds/kernel/game.peb"));
    kernel.and_then(|kernel| kernel.check()).expect("the seed is a kernel")
});

fn results(schedule: &Schedule) -> Option<Vec<String>> {
    let outputs = schedule.run().ok()?;
    outputs.names().map(|name| outputs.get(name).ok().map(|tensor| tensor.to_string())).collect()
}

/// Any text gives a message or a kernel. A small kernel gives a trace that reads back, and C.
pub fn check_kernel(text: &str) {
    let is_small = text.split(|c: char| !c.is_ascii_digit()).all(|digits| digits.len() <= MOST_DIGITS);
    let compile = || -> pebblec::Result<()> {
        // A path would make the fuzzer read this machine's files: that of an import in parsing, and any other in checking.
        let has_path = text.contains('"');
        if has_path && text.contains("import") {
            return Ok(());
        }
        let kernel = Kernel::parse("fuzz.peb", text)?;
        if !is_small || has_path {
            return Ok(());
        }
        let program = kernel.check()?;
        if program.term_count()? > MOST_TERMS {
            return Ok(());
        }
        let schedule = program.schedule(&Options::new(Machine::new(16, 2)).with_effort(Effort::Fast))?;
        let mut trace = Vec::new();
        schedule.write_trace(&mut trace).expect("a vector takes any bytes");
        let again = program.read_schedule("trace", trace.as_slice()).expect("a written trace reads back");
        assert_eq!((again.cost(), results(&again)), (schedule.cost(), results(&schedule)));
        let tiled = program
            .schedule(&Options::new(Machine::new(32, 2)).with_tiles(true).with_effort(Effort::Fast))?;
        for schedule in [tiled.clone(), tiled.in_elements()] {
            trace.clear();
            schedule.write_trace(&mut trace).expect("a vector takes any bytes");
            let again = program.read_schedule("trace", trace.as_slice()).expect("a written trace reads back");
            assert!(again.cost() <= schedule.cost());
        }
        program.emit_c(&COptions::new("fuzz")).map(drop)
    };
    if let Err(error) = compile() {
        assert!(!error.to_string().contains("internal error"), "{error}");
    }
}

/// Any bytes give a message that names the file, or a game that computes the kernel's result.
pub fn check_schedule_file(bytes: &[u8]) {
    match PROGRAM.read_schedule("fuzzed", bytes) {
        Err(error) => assert!(error.to_string().contains("fuzzed"), "{error}"),
        Ok(schedule) => {
            assert_eq!(results(&schedule).expect("the inputs have values"), ["[1]", "[201, 0, 0]"]);
            assert!(schedule.stats().lower_bound <= schedule.cost());
        }
    }
}
