//! Options, under the names of the command's flags.

use std::ffi::c_char;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use pebblec::{COptions, Effort, Game, Machine, Result, Scalar, Scheduler, Style, Target};

use crate::boundary::{changed, choice, free, text};
use crate::error::{Error, guarded};

const KEYS: [&str; 18] = [
    "memory",
    "line",
    "fused",
    "tiles",
    "overlap",
    "least-traffic",
    "scheduler",
    "effort",
    "game",
    "name",
    "style",
    "target",
    "threads",
    "no-fma",
    "shape",
    "prefetch",
    "fuse",
    "pattern",
];

/// The machine, the search and the C. Where a function takes options, NULL stands for the defaults.
#[derive(Clone)]
pub struct Options {
    memory: Option<u64>,
    line: Option<u64>,
    fused: bool,
    pub game: Option<Game>,
    /// All others.
    rest: COptions,
    cancel: Arc<AtomicBool>,
}

impl Default for Options {
    fn default() -> Self {
        let rest = COptions::new("kernel");
        Self { memory: None, line: None, fused: false, game: None, rest, cancel: Arc::default() }
    }
}

impl Options {
    pub(crate) unsafe fn or_default(options: *const Self) -> Self {
        unsafe { options.as_ref() }.cloned().unwrap_or_default()
    }

    fn set(&mut self, key: &str, value: &str) -> Result<()> {
        let flag = || choice(key, value, &[true, false], |flag| if flag { "true" } else { "false" });
        let words = || {
            let words = value.parse().ok().filter(|&words| words > 0);
            words
                .ok_or_else(|| pebblec::Error::new(format!("`{key}` must be a number from 1, not {value:?}")))
        };
        match choice("key", key, &KEYS, |key| key)? {
            "memory" => self.memory = Some(words()?),
            "line" => self.line = Some(words()?),
            "fused" => self.fused = flag()?,
            "tiles" => self.rest.tiles = flag()?,
            "overlap" => self.rest.overlap = flag()?,
            "least-traffic" => self.rest.least_traffic = flag()?,
            "scheduler" => self.rest.scheduler = choice(key, value, Scheduler::ALL, Scheduler::name)?,
            "effort" => self.rest.effort = choice(key, value, Effort::ALL, Effort::name)?,
            "game" => self.game = Some(choice(key, value, Game::ALL, Game::name)?),
            "name" => self.rest.name = value.to_owned(),
            "style" => self.rest.style = choice(key, value, Style::ALL, Style::name)?,
            "target" => self.rest.target = Some(choice(key, value, Target::ALL, Target::name)?),
            "threads" => self.rest.threads = flag()?,
            "no-fma" => self.rest.fma = !flag()?,
            "shape" => {
                self.rest.shape =
                    Some(choice(key, value, &Vec::from_iter(COptions::shapes()), |own| own)?.into());
            }
            "prefetch" => self.rest.prefetch = Some(flag()?),
            "fuse" => self.rest.fuse = Some(flag()?),
            _ => self.rest.patterns.push(value.to_owned()),
        }
        Ok(())
    }

    pub(crate) fn machine(&self, usual: Machine) -> Machine {
        Machine::new(self.memory.unwrap_or(usual.memory), self.line.unwrap_or(usual.line))
            .with_fused(self.fused)
    }

    pub(crate) fn for_schedule(&self) -> pebblec::Options {
        pebblec::Options::new(self.machine(Machine::default()))
            .with_scheduler(self.rest.scheduler)
            .with_effort(self.rest.effort)
            .with_tiles(self.rest.tiles)
            .with_overlap(self.rest.overlap)
            .with_least_traffic(self.rest.least_traffic)
            .with_cancel(Arc::clone(&self.cancel))
    }

    pub(crate) fn for_c(&self, scalar: Scalar) -> COptions {
        let is_described = self.memory.or(self.line).is_some() || self.fused;
        self.rest
            .clone()
            .with_machine(is_described.then(|| self.machine(self.rest.usual_machine(scalar))))
            .with_outer_caches(self.memory.is_none() && self.rest.style == Style::Cache)
            .with_cancel(Arc::clone(&self.cancel))
    }
}

/// The command's defaults.
#[unsafe(no_mangle)]
pub extern "C" fn pebblec_options_new() -> *mut Options {
    Box::into_raw(Box::default())
}

/// Sets the option that the command calls `--KEY`, such as "memory", "tiles" or "style". A switch is "true" or "false".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pebblec_options_set(
    options: *mut Options,
    key: *const c_char,
    value: *const c_char,
) -> *mut Error {
    guarded(|| unsafe { changed("options", options)?.set(text("key", key)?, text("value", value)?) })
}

/// Ends the searches with these options, present and future, with an error. Any thread or a signal handler may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pebblec_options_cancel(options: *const Options) {
    if let Some(options) = unsafe { options.as_ref() } {
        options.cancel.store(true, Ordering::Relaxed);
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn pebblec_options_free(options: *mut Options) {
    unsafe { free(options) }
}
