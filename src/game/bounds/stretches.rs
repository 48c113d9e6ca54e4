//! The arithmetic of Hong and Kung's (1981) argument: cut a trace into *stretches* of R arrivals each. One that starts
//! with a full memory of M sees M + R, and can do only so much work with them.

/// No stretch is longer, so that a square of what it sees fits 128 bits.
const LONGEST: u128 = 1 << 60;

/// The fewest arrivals in which a trace does `work`, with `room` in fast memory. `most(w)` bounds the work of a stretch
/// that sees `w`, or is `None` on overflow.
///
/// The first stretch starts with an empty memory, so it may have M + R arrivals. A trace that needs s > 1 stretches
/// has therefore at least M + (s - 1) R. In the limit the best R is 2M for a product, but it pays to try others.
pub(super) fn fewest_arrivals(work: u128, room: u128, most: impl Fn(u128) -> Option<u128>) -> u128 {
    let stretches = |length: u128| most(room + length).map_or(1, |most| work.div_ceil(most.max(1)));
    let (mut best, mut length) = (0, room / 8 + 1);
    while length < LONGEST && stretches(length) > 1 {
        // Lengthens the stretches for as long as their number stays.
        let (count, mut too_long) = (stretches(length), 2 * length);
        while length + 1 < too_long {
            let middle = length.midpoint(too_long);
            if stretches(middle) >= count { length = middle } else { too_long = middle }
        }
        best = best.max((count - 1).saturating_mul(length).saturating_add(room));
        length += length / 16 + 1;
    }
    best
}

/// The most points (i, j, k) whose three projections are among `words` elements: sqrt(xyz) by the inequality of Loomis
/// and Whitney (1949). The projections hold `sharing` times more than disjoint sets could, as a factor of xyz.
pub(super) fn most_points(words: u128, sharing: u128) -> Option<u128> {
    Some((words.checked_pow(3)?.checked_mul(sharing)? / 27).isqrt())
}

/// That factor for the tensors of a product. Two roles of one tensor may use the same elements.
pub(super) fn sharing<T: PartialEq>(tensors: &[T; 3]) -> u128 {
    tensors.iter().map(|tensor| tensors.iter().filter(|&other| other == tensor).count() as u128).product()
}
