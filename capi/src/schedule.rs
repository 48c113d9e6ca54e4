//! Schedules: found, made from an order, or read.

use std::ffi::{c_char, c_void};
use std::io;

use pebblec::{Machine, Program, Result};

use crate::boundary::{array, choice, deliver, deliver_texts, free, missing, object, text};
use crate::error::{Error, guarded};
use crate::kernel::{Kernel, rendered};
use crate::moves::{self, MoveVisitor};
use crate::options::Options;

/// A complete game that the verifier has accepted. It outlives its kernel and its options.
pub struct Schedule {
    played: pebblec::Schedule,
    warnings: String,
}

unsafe fn make(
    kernel: *const Kernel,
    options: *const Options,
    schedule: *mut *mut Schedule,
    play: impl FnOnce(&Program, &Options) -> Result<pebblec::Schedule>,
) -> *mut Error {
    guarded(|| unsafe {
        deliver("schedule", schedule, || {
            let options = Options::or_default(options);
            let program = object("kernel", kernel)?.program(&options)?;
            let played = play(&program, &options)?;
            // What is asked of a schedule later cannot fail.
            played.stats();
            Ok(Schedule { warnings: rendered(program.warnings().iter().chain(played.warnings())), played })
        })
    })
}

/// The error of the library that a writer has passed on.
fn unwrapped(error: io::Error) -> pebblec::Error {
    error.downcast().unwrap_or_else(|other| pebblec::Error::new(other.to_string()))
}

/// Searches for a schedule.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pebblec_schedule_find(
    kernel: *const Kernel,
    options: *const Options,
    schedule: *mut *mut Schedule,
) -> *mut Error {
    unsafe { make(kernel, options, schedule, |program, options| program.schedule(&options.for_schedule())) }
}

/// Verifies an order of the terms, which holds each number of `pebblec_kernel_walk_terms` once, and adds the transfers.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pebblec_schedule_in_order(
    kernel: *const Kernel,
    options: *const Options,
    order: *const usize,
    count: usize,
    schedule: *mut *mut Schedule,
) -> *mut Error {
    let play = |program: &Program, options: &Options| {
        let pebblec::Options { tiles: false, overlap: false, .. } = options.for_schedule() else {
            return Err(pebblec::Error::new("an order of the terms goes with neither `tiles` nor `overlap`"));
        };
        program
            .schedule_in_order(options.machine(Machine::default()), unsafe { array("order", order, count) }?)
    };
    unsafe { make(kernel, options, schedule, play) }
}

/// Verifies a trace or a JSON schedule, on the machine that it names. Messages call it `name`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pebblec_schedule_read(
    kernel: *const Kernel,
    name: *const c_char,
    source: *const c_char,
    schedule: *mut *mut Schedule,
) -> *mut Error {
    unsafe {
        make(kernel, std::ptr::null(), schedule, |program, _| {
            program.read_schedule(text("name", name)?, text("source", source)?.as_bytes())
        })
    }
}

/// The lines that it loads and stores, or 0 for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pebblec_schedule_cost(schedule: *const Schedule) -> u64 {
    unsafe { schedule.as_ref() }.map_or(0, |schedule| schedule.played.cost())
}

/// A cost that no schedule goes below, or 0 for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pebblec_schedule_lower_bound(schedule: *const Schedule) -> u64 {
    unsafe { schedule.as_ref() }.map_or(0, |schedule| schedule.played.stats().lower_bound)
}

/// Writes it in a format: "trace", "json", "stats" or "dot" as the command's `--emit`, the page "html", the line "summary", or its "warnings".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pebblec_schedule_write(
    schedule: *const Schedule,
    format: *const c_char,
    output: *mut *mut c_char,
) -> *mut Error {
    let write = || {
        let (Schedule { played, warnings }, mut bytes) =
            (unsafe { object("schedule", schedule) }?, Vec::new());
        let formats = ["trace", "json", "stats", "dot", "html", "summary", "warnings"];
        match choice("format", unsafe { text("format", format) }?, &formats, |own| own)? {
            "trace" => played.write_trace(&mut bytes),
            "json" => played.write_json(&mut bytes),
            "dot" => played.write_dot(&mut bytes),
            "html" => played.write_html("Schedule", &mut bytes),
            "stats" => return Ok([played.stats().to_json()]),
            "summary" => return Ok([played.stats().to_string()]),
            _ => return Ok([warnings.clone()]),
        }
        .map_err(unwrapped)?;
        Ok([String::from_utf8(bytes).expect("every format is text")])
    };
    guarded(
        || if output.is_null() { Err(missing("output")) } else { unsafe { deliver_texts([output], write) } },
    )
}

/// Visits the moves in order, and makes them as it goes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pebblec_schedule_walk(
    schedule: *const Schedule,
    visitor: MoveVisitor,
    context: *mut c_void,
) -> *mut Error {
    guarded(|| unsafe {
        let visitor = visitor.ok_or_else(|| missing("visitor"))?;
        moves::walk(&object("schedule", schedule)?.played, |step| visitor(context, step)).map_err(unwrapped)
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn pebblec_schedule_free(schedule: *mut Schedule) {
    unsafe { free(schedule) }
}
