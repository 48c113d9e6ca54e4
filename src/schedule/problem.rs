//! The input and the output of every scheduler.

use std::sync::OnceLock;

use super::{Options, evict};
use crate::caller;
use crate::dag::{Dag, Placement, Precedence, Tasks, TensorNodes, TermId};
use crate::error::{Diagnostic, Result};
use crate::game::bounds::has_fixed_lines;
use crate::game::{Machine, Moves};
use crate::syntax::Role;
use crate::text::counted;

/// A DAG and a machine that can run it.
pub(crate) struct Problem<'a> {
    pub dag: &'a Dag,
    pub options: &'a Options,
    pub precedence: Option<Precedence>,
    /// The default layout, row-major. Every term fits in fast memory under it; any other layout must be checked for
    /// that.
    pub plain: Placement,
    /// The cost of one strip in source order, once it is computed.
    source_order_cost: OnceLock<u64>,
}

/// One strip's moves, and the layout that they assume.
pub(crate) struct Solution {
    pub placement: Placement,
    pub moves: Moves,
    /// That of its [order](Ordered).
    pub method: &'static str,
}

/// An order of tasks, and the method that gave it, as `docs/schedulers.md` calls it. Sweeps and annealing keep the name.
pub(crate) struct Ordered {
    pub order: Vec<u32>,
    pub method: &'static str,
}

impl Solution {
    pub fn cost(&self) -> u64 {
        self.moves.cost(&self.placement.sizes)
    }
}

impl<'a> Problem<'a> {
    pub fn new(dag: &'a Dag, options: &'a Options) -> Result<Self> {
        options.machine.check()?;
        let plain = Placement::plain(dag, options.machine.line);
        let problem =
            Self { dag, options, precedence: Precedence::of(dag), plain, source_order_cost: OnceLock::new() };
        problem.check_fit()?;
        Ok(problem)
    }

    /// One task for each term, under the plain layout.
    pub fn tasks(&self) -> Tasks<'_> {
        Tasks::new(self.dag, &self.plain, self.precedence.as_ref())
    }

    /// Runs the eviction pass on an order of tasks that were made under the plain layout.
    pub fn solve(&self, tasks: &Tasks, order: &[u32], method: &'static str) -> Solution {
        Solution {
            placement: self.plain.clone(),
            moves: evict::moves(tasks, order, self.options.machine),
            method,
        }
    }

    pub fn source_order(&self) -> Solution {
        let solution = self.solve(&self.tasks(), &self.source_terms(), "source order");
        self.source_order_cost.get_or_init(|| solution.cost());
        solution
    }

    /// The cost of one strip in source order. `tasks` are the problem's [own](Self::tasks).
    pub fn source_order_cost(&self, tasks: &Tasks) -> u64 {
        *self.source_order_cost.get_or_init(|| evict::cost(tasks, &self.source_terms(), self.options.machine))
    }

    /// The same, if a scheduler has computed it already.
    pub fn known_source_order_cost(&self) -> Option<u64> {
        self.source_order_cost.get().copied()
    }

    /// The source order of its [tasks](Self::tasks).
    pub fn source_terms(&self) -> Vec<u32> {
        (0..self.dag.terms.len() as u32).collect()
    }

    /// Whether a trace may put some elements in other lines than the plain layout does, beyond the strips.
    pub fn has_choice_of_layout(&self) -> bool {
        let is_free = |tensor: &TensorNodes| tensor.packed && tensor.role != Role::Const;
        self.options.machine.line > 1 && self.dag.tensors.iter().any(is_free)
    }

    /// Whether the optimum of the whole kernel is that of one strip, times the number of strips.
    pub fn strips_are_separate(&self) -> bool {
        let (dag, machine) = (self.dag, self.options.machine);
        let is_split = |tensor| has_fixed_lines(dag, tensor, machine) && tensor.wide;
        dag.lanes.is_none()
            || (!machine.fused
                && dag.tensors.iter().all(|tensor| tensor.role == Role::Const || is_split(tensor)))
    }

    fn check_fit(&self) -> Result<(), Diagnostic> {
        let (dag, machine) = (self.dag, self.options.machine);
        let has_few_operands = dag.forms.iter().all(|form| form.operands.len() < machine.slots());
        if has_few_operands && machine.slots() > 0 && self.plain.sizes.is_unit() {
            return Ok(());
        }
        check_fit(dag, &self.tasks(), machine)
    }
}

/// Refuses a machine that cannot hold the lines of some term, or an `out` node that no term touches. There must be
/// one task for each term.
pub(super) fn check_fit(dag: &Dag, tasks: &Tasks, machine: Machine) -> Result<(), Diagnostic> {
    let size = |task: usize| tasks.sizes.total(&tasks.lines[task]);
    let widest = (0..tasks.len()).rev().max_by_key(|&task| size(task));
    let outputs = dag.tensors.iter().filter(|tensor| tensor.role == Role::Out);
    let of_term = widest.map_or(1, size);
    let larger = outputs.max_by_key(|node| node.words).filter(|node| node.slots(machine.line) > of_term);
    let needed = larger.map_or(of_term, |node| node.slots(machine.line));
    if needed <= machine.slots() as u64 {
        return Ok(());
    }
    let needs = match (larger, widest) {
        (Some(node), _) => format!("`{}`", node.name_at(0, 0)),
        (None, Some(term)) => format!("`{}`", dag.term_text(TermId::new(term), 0)),
        (None, None) => "the kernel".to_owned(),
    };
    let (memory, line, slots) = (machine.memory, machine.line, machine.slots());
    let lines = counted(needed, "line");
    let machine = [caller::words('M', memory), caller::words('B', line)].join(" ");
    let message = format!("{needs} needs {lines} at once, and {machine} holds {slots}");
    Err(Diagnostic::new(format!("fast memory is too small: {message}")).needing_memory(needed * line))
}
