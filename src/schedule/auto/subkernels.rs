//! Loop distribution: splits a workload by statement, so that each can be scheduled as a kernel of its own.
//!
//! A *subkernel* is the tasks of one statement that commute and use more than one line. The others, such as `y = beta
//! * y` and `then`, are placed by legalisation, next to the other tasks of their targets.

use super::instance::{self, Workload};
use crate::dag::{Tasks, TermId};
use crate::lists::Lists;
use crate::syntax::Role;

/// Each subkernel takes time in proportion to all lines, so a kernel with more statements is not split.
const MOST_SUBKERNELS: usize = 32;

/// The members of each subkernel. There are none if one would be the whole workload, or would depend on itself.
pub(super) fn split(work: &Workload) -> Vec<Vec<u32>> {
    let ordered = work.tasks.precedence.is_some();
    let leading = |&task: &u32| work.lines(task).len() > 1 && !(ordered && work.form(task).reads_target);
    let members = Vec::from_iter((0..work.len() as u32).filter(leading));
    if !ordered {
        return if members.is_empty() || members.len() == work.len() { Vec::new() } else { vec![members] };
    }
    let subkernels = members.chunk_by(|&a, &b| work.form(a).statement == work.form(b).statement);
    let solves = |&task: &u32| work.form(task).operands.contains(&work.form(task).target);
    if work.dag.is_plain() || subkernels.clone().count() > MOST_SUBKERNELS || members.iter().any(solves) {
        return Vec::new();
    }
    subkernels.map(<[u32]>::to_vec).collect()
}

/// The least that the subkernels cost if each starts and ends with an empty fast memory.
pub(super) fn floor(work: &Workload, subkernels: &[Vec<u32>]) -> u64 {
    subkernels.iter().map(|members| instance::compulsory(&alone(work, members))).sum()
}

/// Some tasks as a kernel of their own, whose outputs are the lines that they write.
fn alone(whole: &Workload, members: &[u32]) -> Tasks<'static> {
    let lines: Lists = members.iter().map(|&task| whole.lines(task).iter().copied()).collect();
    let mut roles = vec![Role::In; whole.line_count()];
    for line in lines.iter().map(|lines| lines[0] as usize) {
        roles[line] = if whole.tasks.roles[line].is_fresh() { Role::Out } else { Role::Inout };
    }
    Tasks::unordered(roles, whole.tasks.sizes.clone(), lines)
}

/// The `members` as a workload of their own, in which term `t` stands for `members[t]`.
pub(super) fn workload<'a>(whole: &Workload<'a>, members: &[u32]) -> Workload<'a> {
    let term = |member: TermId| whole.leaders[members[member.index()] as usize];
    Workload::new(whole.dag, whole.line_size, alone(whole, members), term)
}
