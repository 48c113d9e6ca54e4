//! The check on files that hold a plain DAG.

use pebblec::{Game, Graph, Machine, Options, Result, Scheduler};

/// Larger graphs are only read, to keep the runs quick.
const MOST_TERMS: u64 = 200;
const NAME: &str = "fuzzed";

/// Any text gives an error that names the file, or a DAG whose traces read back in both games.
pub fn check_graph(text: &str, read: fn(&str, &str) -> Result<Graph>) {
    let play = || -> Result<()> {
        let program = read(NAME, text)?.to_program(Game::ALL[text.len() % Game::ALL.len()])?;
        // In the classic game, one term may have any number of large operands.
        if program.term_count()? <= MOST_TERMS && program.terms()?.all(|term| term.operands.len() <= 200) {
            let options = Options::new(Machine::new(1 << 40, 1)).with_scheduler(Scheduler::SourceOrder);
            let (schedule, mut trace) = (program.schedule(&options).expect("every term fits"), Vec::new());
            schedule.write_trace(&mut trace).expect("a vector takes any text");
            let read = program.read_schedule("trace", trace.as_slice()).expect("its own trace is legal");
            assert_eq!(read.cost(), schedule.cost());
        }
        Ok(())
    };
    if let Err(error) = play() {
        assert!(error.to_string().contains(NAME), "{error}");
    }
}
