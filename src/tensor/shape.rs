//! Shapes: their limits, their wording in messages, and row-major offsets.

use crate::limits::{DIMENSION, ENTRIES, Limit, RANK};

/// Room for the coordinates of any entry.
pub(super) const MOST_AXES: usize = RANK.most as usize;

/// The shape in a sentence, such as "a 3 x 4 matrix".
pub(super) fn describe(shape: &[u64]) -> String {
    let lengths = shape.iter().map(u64::to_string).collect::<Vec<_>>().join(" x ");
    match shape.len() {
        0 => "a scalar".to_owned(),
        1 => format!("a vector of length {lengths}"),
        2 => format!("a {lengths} matrix"),
        _ => format!("a {lengths} tensor"),
    }
}

/// [`Limit::check`] with a plain cause.
pub(super) fn within(limit: Limit, amount: u64, what: impl std::fmt::Display) -> Result<(), String> {
    limit.check(amount, what).map_err(|refusal| refusal.message)
}

/// Refuses too many dimensions, or one that is too long.
pub(super) fn check(shape: &[u64]) -> Result<(), String> {
    within(RANK, shape.len() as u64, format_args!("a tensor of {} dimensions", shape.len()))?;
    shape.iter().try_for_each(|&length| within(DIMENSION, length, format_args!("the length {length}")))
}

/// The number of elements, or `u64::MAX` if there are more.
pub(super) fn count(shape: &[u64]) -> u64 {
    shape.iter().fold(1, |count: u64, &length| count.saturating_mul(length))
}

/// The number of elements, if a dense tensor of this shape is within the limits.
pub(super) fn dense_count(shape: &[u64]) -> Result<usize, String> {
    check(shape)?;
    within(ENTRIES, count(shape), format_args!("{} with every element stored", describe(shape)))?;
    Ok(count(shape) as usize)
}

#[inline]
pub(super) fn contains(shape: &[u64], entry: &[u32]) -> bool {
    shape.len() == entry.len() && entry.iter().zip(shape).all(|(&at, &length)| u64::from(at) < length)
}

/// The least shape that holds `entries`.
pub(super) fn extent<'a>(rank: usize, entries: impl Iterator<Item = &'a [u32]>) -> Vec<u64> {
    let mut shape = vec![0; rank];
    for entry in entries {
        shape.iter_mut().zip(entry).for_each(|(length, &at)| *length = (u64::from(at) + 1).max(*length));
    }
    shape
}

pub(super) fn offset(shape: &[u64], entry: &[u32]) -> u64 {
    entry.iter().zip(shape).fold(0, |offset, (&at, length)| offset * length + u64::from(at))
}

/// Sets `entry` to the coordinates of the element at `offset`.
pub(super) fn locate(shape: &[u64], mut offset: u64, entry: &mut [u32]) {
    for (at, length) in entry.iter_mut().zip(shape).rev() {
        *at = (offset % length) as u32;
        offset /= length;
    }
}

/// Moves `entry` to the next element in row-major order, and from the last to the first.
pub(super) fn advance(shape: &[u64], entry: &mut [u32]) {
    for (at, &length) in entry.iter_mut().zip(shape).rev() {
        *at += 1;
        if u64::from(*at) < length {
            return;
        }
        *at = 0;
    }
}
