//! The test oracle: the optimum by Dijkstra's algorithm over single moves, straight from the rules. It shares no
//! code with the exact search.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};

use crate::dag::{Dag, TermId};
use crate::game::Machine;
use crate::syntax::Role;

/// The least cost over all layouts.
pub(super) fn optimum(dag: &Dag, machine: Machine) -> u64 {
    let tensor_of: Vec<usize> =
        dag.tensors.iter().enumerate().flat_map(|(number, tensor)| vec![number; tensor.count()]).collect();
    // A line goes by its first node.
    let mut layouts = vec![Vec::new()];
    for (node, &number) in tensor_of.iter().enumerate() {
        let (tensor, size) = (&dag.tensors[number], machine.line as usize);
        let first = tensor.first.index();
        let extended = |layout: &Vec<usize>| {
            let has_room = |&line: &usize| (1..size).contains(&layout.iter().filter(|&&l| l == line).count());
            let packed = (first..node).filter(has_room).chain([node]).collect();
            let lines = if tensor.packed { packed } else { vec![node - (node - first) % size] };
            Vec::from_iter(lines.into_iter().map(|line| [layout.as_slice(), &[line]].concat()))
        };
        layouts = layouts.iter().flat_map(extended).collect();
    }
    let roles: Vec<Role> = tensor_of.iter().map(|&tensor| dag.tensors[tensor].role).collect();
    let sizes: Vec<u64> =
        tensor_of.iter().map(|&tensor| dag.tensors[tensor].words.div_ceil(machine.line)).collect();
    let optima =
        layouts.iter().filter_map(|line_of| Rules::new(dag, machine, line_of, &roles, &sizes).shortest());
    optima.min().expect("some layout fits")
}

/// Sets of terms and of lines.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Snapshot {
    done: u32,
    resident: u32,
    modified: u32,
    /// In slow memory.
    saved: u32,
    started: u32,
}

struct TermBits {
    written: u32,
    needed: u32,
    after: u32,
}

struct Rules {
    machine: Machine,
    terms: Vec<TermBits>,
    /// Each line as a set, with its role.
    lines: Vec<(u32, Role)>,
    sizes: Vec<u64>,
}

fn must_stay_in_order(dag: &Dag, a: TermId, b: TermId) -> bool {
    let reads = |reader, writer| dag.reads(reader).any(|node| node == dag.target(writer));
    let commute = dag.form(a).family().is_some() && dag.form(a).family() == dag.form(b).family();
    reads(a, b) || reads(b, a) || (dag.target(a) == dag.target(b) && !commute)
}

impl Rules {
    fn new(dag: &Dag, machine: Machine, line_of: &[usize], roles: &[Role], sizes: &[u64]) -> Self {
        let term = |term: TermId| {
            let written = 1 << line_of[dag.target(term).index()];
            let earlier =
                dag.term_ids().filter(|&other| other < term && must_stay_in_order(dag, other, term));
            TermBits {
                written,
                needed: dag.reads(term).fold(written, |set, node| set | 1 << line_of[node.index()]),
                after: earlier.map(|other| 1 << other.index()).sum(),
            }
        };
        let lines =
            (0..line_of.len()).filter(|&node| line_of[node] == node).map(|line| (1 << line, roles[line]));
        Self {
            machine,
            terms: dag.term_ids().map(term).collect(),
            lines: lines.collect(),
            sizes: sizes.to_vec(),
        }
    }

    fn with_role(&self, wanted: [Role; 2]) -> u32 {
        self.lines.iter().filter(|(_, role)| wanted.contains(role)).map(|(line, _)| line).sum()
    }

    fn shortest(&self) -> Option<u64> {
        let (saved, outputs) =
            (self.with_role([Role::In, Role::Inout]), self.with_role([Role::Out, Role::Inout]));
        let mut queue = BinaryHeap::from([(
            Reverse(0),
            Snapshot { done: 0, resident: 0, modified: 0, saved, started: saved },
        )]);
        let mut seen = HashSet::new();
        while let Some((Reverse(cost), state)) = queue.pop() {
            let is_done = state.done.count_ones() as usize == self.terms.len();
            if is_done && state.resident & outputs == 0 && state.saved & outputs == outputs {
                return Some(cost);
            }
            if seen.insert(state) {
                self.free_moves(state, |next| queue.push((Reverse(cost), next)));
                self.paid_moves(state, |next, price| queue.push((Reverse(cost + price), next)));
            }
        }
        None
    }

    fn size(&self, lines: u32) -> u64 {
        self.sizes.iter().enumerate().filter(|(line, _)| lines >> line & 1 == 1).map(|(_, size)| size).sum()
    }

    fn fit(&self, lines: u32) -> bool {
        self.size(lines) <= self.machine.slots() as u64
    }

    fn free_moves(&self, state: Snapshot, mut reach: impl FnMut(Snapshot)) {
        let Snapshot { done, resident, modified, started, .. } = state;
        let mut needed = 0;
        for (number, term) in self.terms.iter().enumerate().filter(|(number, _)| done >> number & 1 == 0) {
            needed |= term.needed;
            if term.needed & !resident == 0 && term.after & !done == 0 {
                reach(Snapshot { done: done | 1 << number, modified: modified | term.written, ..state });
            }
        }
        for &(line, role) in &self.lines {
            if started & line == 0 && self.fit(resident | line) {
                reach(Snapshot {
                    resident: resident | line,
                    modified: modified | line,
                    started: started | line,
                    ..state
                });
            }
            if resident & line != 0 && (modified & line == 0 || (role == Role::Temp && needed & line == 0)) {
                reach(Snapshot { resident: resident & !line, modified: modified & !line, ..state });
            }
        }
    }

    fn paid_moves(&self, state: Snapshot, mut reach: impl FnMut(Snapshot, u64)) {
        let among = |set: u32| self.lines.iter().map(|&(line, _)| line).filter(move |line| line & set != 0);
        let loadable = among(state.saved & !state.resident);
        for line in loadable.clone().filter(|line| self.fit(state.resident | line)) {
            reach(Snapshot { resident: state.resident | line, ..state }, self.size(line));
        }
        for old in among(state.modified) {
            let stored = Snapshot { modified: state.modified & !old, saved: state.saved | old, ..state };
            reach(stored, self.size(old));
            for new in
                loadable.clone().filter(|new| self.machine.fused && self.fit(state.resident & !old | new))
            {
                reach(
                    Snapshot { resident: state.resident & !old | new, ..stored },
                    self.size(old).max(self.size(new)),
                );
            }
        }
    }
}
