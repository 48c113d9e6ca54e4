//! Legalisation: turns a *guide*, an order of some tasks that may ignore dependencies, into a topological order of
//! all.
//!
//! Each task gets a time, and tasks of equal time run in source order. A task that the guide omits runs as late as
//! its successors allow, or else as early as its predecessors allow. That fuses statements. For `t[i] = x[i]; y[i] =
//! t[i]`:
//!
//! ```text
//! guide:   y1 y0
//! result:  t1 y1 t0 y0
//! ```

use super::instance::Workload;
use crate::dag::Precedence;
use crate::lists::Lists;

const UNSET: u32 = u32::MAX;

/// Where the guide has a task before one of its predecessors, the predecessor is hoisted.
pub(super) fn complete(work: &Workload, guide: Vec<u32>) -> Vec<u32> {
    let precedence = work.tasks.precedence;
    if precedence.is_none() && guide.len() == work.len() {
        return guide;
    }
    let mut times = work.positions(&guide);
    if let Some(precedence) = precedence {
        pull(precedence, &mut times);
        if times.contains(&UNSET) {
            delay(precedence, &mut times);
            pull(precedence, &mut times);
        }
    }
    if times.contains(&UNSET) {
        join_targets(work, &mut times, guide.len() as u32);
        precedence.inspect(|precedence| delay(precedence, &mut times));
    }
    by_time(&times, guide.len() + 1).items().to_vec()
}

/// The tasks of the guide and their ancestors, in a topological order.
pub(super) fn needed(work: &Workload, guide: Vec<u32>) -> Vec<u32> {
    let Some(precedence) = work.tasks.precedence else { return guide };
    let mut times = work.positions(&guide);
    // A task's predecessors all come before it in source order.
    times.truncate(guide.iter().max().map_or(0, |&last| last as usize + 1));
    pull(precedence, &mut times);
    by_time(&times, guide.len()).items().to_vec()
}

/// The tasks grouped by their `times`, which are below `end`. A task is delayed to the time of its last predecessor.
pub(super) fn delayed(work: &Workload, mut times: Vec<u32>, end: usize) -> Lists {
    work.tasks.precedence.inspect(|precedence| delay(precedence, &mut times));
    by_time(&times, end)
}

fn by_time(times: &[u32], end: usize) -> Lists {
    let timed = times.iter().zip(0..).filter(|&(&time, _)| time != UNSET);
    Lists::grouped(end, timed.map(|(&time, task)| (time as usize, task)))
}

/// Backward pass: lowers each task's time to that of its earliest successor.
fn pull(precedence: &Precedence, times: &mut [u32]) {
    // For each epoch, the earliest time of the epoch after it.
    let mut deadlines = vec![UNSET; precedence.follows.len()];
    for (task, time) in times.iter_mut().enumerate().rev() {
        let epochs = &precedence.epochs_of[task];
        *time = epochs.iter().fold(*time, |time, &epoch| time.min(deadlines[epoch as usize]));
        for epoch in precedence.awaited(task as u32) {
            deadlines[epoch as usize] = deadlines[epoch as usize].min(*time);
        }
    }
}

/// Forward pass: raises each task's time to that of its latest predecessor that has one.
fn delay(precedence: &Precedence, times: &mut [u32]) {
    // For each epoch, one more than the latest time of the epoch before it. `UNSET` wraps to zero.
    let mut releases = vec![0; precedence.follows.len() + 1];
    for (epochs, time) in precedence.epochs_of.iter().zip(times) {
        let following = epochs.iter().filter(|&&epoch| precedence.follows[epoch as usize]);
        let release = following.fold(time.wrapping_add(1), |time, &epoch| time.max(releases[epoch as usize]));
        for &epoch in epochs {
            releases[epoch as usize + 1] = releases[epoch as usize + 1].max(release);
        }
        *time = release.wrapping_sub(1);
    }
}

/// Gives each task without a time that of the first use of the line that it writes, or else `end`.
fn join_targets(work: &Workload, times: &mut [u32], end: u32) {
    let mut first_use = vec![end; work.line_count()];
    for (lines, &time) in work.tasks.lines.iter().zip(&*times) {
        lines.iter().for_each(|&line| first_use[line as usize] = first_use[line as usize].min(time));
    }
    for (lines, time) in work.tasks.lines.iter().zip(times).filter(|(_, time)| **time == UNSET) {
        *time = first_use[lines[0] as usize];
    }
}
