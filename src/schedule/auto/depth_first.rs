//! Depth-first postorder from the sinks, as in a recursive evaluation: each operand is computed just before its first
//! use.

use super::instance::Workload;

/// Starts from the tasks without successors, in source order.
pub(super) fn order(work: &Workload) -> Vec<u32> {
    let Some(precedence) = work.tasks.precedence else { return work.plain_order() };
    let (mut order, mut done) = (Vec::with_capacity(work.len()), vec![false; work.len()]);
    // For each epoch, how many of its tasks have been pushed.
    let mut begun = vec![0u32; precedence.follows.len()];
    let mut goals = work.plain_order();
    goals.retain(|&task| precedence.holding(task).next().is_none());
    goals.reverse();
    while let Some(&task) = goals.last() {
        let needed = precedence.awaited(task).find_map(|epoch| {
            let begun = &mut begun[epoch as usize];
            precedence.terms_of[epoch as usize].get(*begun as usize).inspect(|_| *begun += 1)
        });
        if let Some(&needed) = needed {
            goals.push(needed);
            continue;
        }
        goals.pop();
        if !std::mem::replace(&mut done[task as usize], true) {
            order.push(task);
        }
    }
    order
}
