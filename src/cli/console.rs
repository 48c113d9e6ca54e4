//! Standard error: diagnostics, the summary and the progress bar.

use std::fmt::Display;
use std::io::{IsTerminal, Write};
use std::sync::mpsc;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use pebblec::{Diagnostic, Error, Level};
use serde_json::json;

use super::args::MessageFormat;

/// Work that ends sooner shows no progress bar.
const PATIENCE: Duration = Duration::from_millis(400);
const BAR_STEPS: u64 = 1000;

pub struct Console {
    pub quiet: bool,
    pub format: MessageFormat,
}

/// A closed standard error is no reason to fail.
fn print(line: impl Display) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

fn has_colour() -> bool {
    std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty()) && std::io::stderr().is_terminal()
}

fn to_json(diagnostic: &Diagnostic) -> serde_json::Value {
    let spans = diagnostic.labels.iter().map(|label| {
        json!({
            "file": label.file,
            "line": label.line,
            "column_start": label.columns.start,
            "column_end": label.columns.end,
            "label": label.message,
        })
    });
    let level = if diagnostic.level == Level::Warning { "warning" } else { "error" };
    json!({ "level": level, "message": diagnostic.message, "spans": Vec::from_iter(spans), "notes": diagnostic.notes })
}

impl Console {
    pub fn error(&self, error: &Error) {
        match self.format {
            MessageFormat::Json => error.diagnostics().iter().map(to_json).for_each(print),
            MessageFormat::Human => print(error.render(has_colour())),
        }
    }

    /// A warning without a span.
    pub fn warning(&self, message: String) {
        let mut warning = Error::new(message).diagnostics()[0].clone();
        warning.level = Level::Warning;
        self.warnings(&[warning]);
    }

    pub fn warnings(&self, warnings: &[Diagnostic]) {
        for warning in warnings.iter().filter(|_| !self.quiet) {
            match self.format {
                MessageFormat::Json => print(to_json(warning)),
                MessageFormat::Human => print(warning.render(has_colour()) + "\n"),
            }
        }
    }

    /// Prints a line about a success. It is not even made under `--quiet`.
    pub fn summary<T: Display>(&self, line: impl FnOnce() -> T) {
        match self.format {
            _ if self.quiet => {}
            MessageFormat::Json => print(json!({ "level": "summary", "message": line().to_string() })),
            MessageFormat::Human => print(line()),
        }
    }

    /// Does some work, with a progress bar if it takes long and a person is watching.
    pub fn watching<T>(&self, doing: &str, work: impl FnOnce(Box<dyn Fn(f64) + Send + Sync>) -> T) -> T {
        if self.quiet || self.format == MessageFormat::Json || !std::io::stderr().is_terminal() {
            return work(Box::new(|_| {}));
        }
        let style =
            ProgressStyle::with_template(&format!("{doing} {{wide_bar}} {{percent:>3}}% {{elapsed}}"))
                .expect("a valid template");
        let bar =
            ProgressBar::with_draw_target(Some(BAR_STEPS), ProgressDrawTarget::hidden()).with_style(style);
        let (shown, (done, is_done)) = (bar.clone(), mpsc::channel::<()>());
        let result = std::thread::scope(|scope| {
            let bar = &bar;
            scope.spawn(move || {
                while is_done.recv_timeout(PATIENCE) == Err(mpsc::RecvTimeoutError::Timeout) {
                    if bar.is_hidden() {
                        bar.set_draw_target(ProgressDrawTarget::stderr());
                    }
                    bar.tick();
                }
            });
            let _done = done;
            work(Box::new(move |share| {
                shown.set_position(shown.position().max((share * BAR_STEPS as f64) as u64))
            }))
        });
        bar.finish_and_clear();
        result
    }
}
