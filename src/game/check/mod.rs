//! Checks a plan. It knows the DAG and the plan, and shares nothing with the schedulers.
//!
//! - Each lane runs each term once, after all that it depends on.
//! - A block's terms update its own targets, unless they are mirrored. They read no other of those, whose values in memory are out of date.
//! - A block or a fill starts only `out` and `temp` elements, and only before anything has written them. Nothing
//!   else is read before it has a value, and every `out` element gets one.
//! - No element that a parallel part writes is touched by another.
//! - Each block is what the code of its series takes it for: see [`form`].
//! - A plan of moves is a legal game: see [`super::verify`].
//!
//! A program plan has a check of its own, in [`program`].

mod alike;
mod fault;
mod form;
mod fusion;
mod members;
mod program;
#[cfg(test)]
mod program_tests;
#[cfg(test)]
mod supernode_tests;
mod supernodes;
#[cfg(test)]
mod tests;
mod versions;

use std::sync::Arc;

use index_vec::IndexVec;

use super::Trace;
use super::dependencies::Dependencies;
use super::verify::{Counts, verify};
use crate::dag::{Dag, NodeId, Width};
use crate::error::Diagnostic;
use crate::plan::{Addresses, Block, Code, Node, Plan, Run};
use crate::syntax::Role;
use alike::are_alike;
use fault::Fault;
use form::Forms;
pub(crate) use program::CheckedProgram;

/// Plans that have passed the check. Code is made from nothing else.
#[derive(Clone, Debug)]
pub(crate) struct Checked {
    dag: Arc<Dag>,
    plans: Vec<Plan>,
}

impl Checked {
    /// Checks plans for one DAG, which must have the same layouts.
    pub fn new(dag: &Arc<Dag>, plans: Vec<Plan>) -> Result<Self, Diagnostic> {
        let mut dependencies = None;
        for (number, plan) in plans.iter().enumerate() {
            if plan.layouts != plans[0].layouts {
                return Err(Diagnostic::internal("the plans differ in their layouts"));
            }
            if let Node::Moves(machine, placement, moves) = plan.root.clone() {
                game(&Trace {
                    dag: Arc::clone(dag),
                    machine,
                    placement: Arc::unwrap_or_clone(placement),
                    moves,
                })?;
                continue;
            }
            if plans[..number].iter().any(|earlier| are_alike(&earlier.root, &plan.root)) {
                continue;
            }
            check(dag, plan, dependencies.get_or_insert_with(|| Dependencies::new(dag)))
                .map_err(|fault| Diagnostic::internal(format_args!("the plan is illegal: {fault:?}")))?;
        }
        Ok(Self { dag: Arc::clone(dag), plans })
    }

    pub fn dag(&self) -> &Arc<Dag> {
        &self.dag
    }

    pub fn plans(&self) -> &[Plan] {
        &self.plans
    }
}

/// Verifies a game that pebblec has found.
pub(crate) fn game(trace: &Trace) -> Result<Counts, Diagnostic> {
    verify(trace).map_err(|(number, violation)| {
        Diagnostic::internal(format_args!("move {number} of the schedule is illegal: {violation:?}"))
    })
}

/// Lanes do not meet, and each is in a whole vector or among the rest. So one of each kind stands for all.
fn check(dag: &Dag, plan: &Plan, dependencies: &Dependencies) -> Result<(), Fault> {
    let addresses = Addresses::new(dag, &plan.layouts, plan.tiled.as_ref());
    let mut parts_lanes = false;
    for is_rest in [false, true] {
        let mut elements: IndexVec<NodeId, Element> = vec![Element::default(); dag.variables].into();
        for tensor in dag.tensors.iter().filter(|tensor| matches!(tensor.role, Role::In | Role::Inout)) {
            tensor.nodes().for_each(|node| elements[node].has_value = true);
        }
        let (dependencies, forms) = (dependencies.clone(), Forms::new(&addresses));
        let mut checker = Checker {
            dag,
            dependencies,
            forms,
            elements,
            is_rest,
            parts_lanes: &mut parts_lanes,
            clock: 0,
            parallel: None,
        };
        checker.node(&plan.root, Within::Nothing)?;
        checker.finish()?;
        if !parts_lanes || matches!(dag.lanes, Some(Width::Fixed(width)) if width % plan.vector == 0) {
            break;
        }
    }
    Ok(())
}

#[derive(Clone, Copy, Default)]
struct Element {
    has_value: bool,
    /// The last block that held it, or zero.
    written_by: u32,
    /// The first block that read it since the latest parallel node began.
    read_by: u32,
}

/// The loop around a node.
#[derive(Clone, Copy, PartialEq)]
enum Within {
    Nothing,
    Strips,
    Spans,
}

struct Checker<'a> {
    dag: &'a Dag,
    dependencies: Dependencies<'a>,
    forms: Forms<'a>,
    elements: IndexVec<NodeId, Element>,
    /// The lane at hand fills no vector.
    is_rest: bool,
    /// Set once a loop tells the two kinds of lanes apart.
    parts_lanes: &'a mut bool,
    /// Counts the blocks, from 1.
    clock: u32,
    /// The blocks of the earlier parts of the parallel node at hand.
    parallel: Option<std::ops::Range<u32>>,
}

impl Checker<'_> {
    fn node(&mut self, node: &Node, within: Within) -> Result<(), Fault> {
        let is_outermost = within == Within::Nothing && self.parallel.is_none();
        match node {
            Node::Sequence(nodes) | Node::Tile(nodes) => {
                nodes.iter().try_for_each(|node| self.node(node, within))
            }
            Node::Parallel(parts) if self.parallel.is_none() && within != Within::Spans => {
                let first = self.clock + 1;
                for part in parts {
                    self.parallel = Some(first..self.clock + 1);
                    self.node(part, within)?;
                }
                self.parallel = None;
                Ok(())
            }
            Node::Strips { rest, body, .. } if is_outermost && !self.dag.reduces_lanes() => {
                *self.parts_lanes |= rest;
                if *rest && !self.is_rest { Ok(()) } else { self.node(body, Within::Strips) }
            }
            Node::Spans { body, .. }
                if is_outermost && self.dag.lanes.is_some() && !self.dag.reduces_lanes() =>
            {
                *self.parts_lanes = true;
                if self.is_rest { Ok(()) } else { self.node(body, Within::Spans) }
            }
            Node::Fill(tensor) if is_outermost => {
                self.dag.tensors[*tensor].nodes().try_for_each(|node| self.start(*tensor, node))
            }
            Node::Run(run) => self.run(run, within),
            _ => Err(Fault::Misplaced),
        }
    }

    fn start(&mut self, tensor: usize, node: NodeId) -> Result<(), Fault> {
        let nodes = &self.dag.tensors[tensor];
        if !nodes.role.is_fresh() || self.elements[node].written_by != 0 {
            return Err(Fault::ValueLost(node));
        }
        self.elements[node].has_value = true;
        Ok(())
    }

    fn run(&mut self, Run { series, blocks }: &Run, within: Within) -> Result<(), Fault> {
        let has_lanes = self.dag.lanes.is_some();
        let is_placed = match series.code {
            Code::Rows { .. } => within != Within::Spans,
            Code::Tape { mirrors, .. } => {
                !has_lanes && within == Within::Nothing && !(mirrors && self.parallel.is_some())
            }
            Code::Unrolled { .. } => {
                self.parallel.is_none() && within == if has_lanes { Within::Spans } else { Within::Nothing }
            }
        };
        if !is_placed || blocks.end > series.blocks.len() {
            return Err(Fault::Misplaced);
        }
        self.forms.open(series, blocks.start);
        blocks.clone().try_for_each(|block| {
            self.forms.check(series, series.blocks.get(block))?;
            self.block(series.target, series.blocks.get(block))
        })
    }

    fn is_earlier_part(&self, block: u32) -> bool {
        self.parallel.as_ref().is_some_and(|earlier| earlier.contains(&block))
    }

    fn block(&mut self, tensor: usize, block: Block) -> Result<(), Fault> {
        self.clock += 1;
        for &target in block.targets {
            if block.head.fresh {
                self.start(tensor, target)?;
            }
            let Element { has_value, written_by, read_by } = self.elements[target];
            if written_by == self.clock {
                return Err(Fault::HeldTwice(target));
            } else if !has_value {
                return Err(Fault::NoValue(target));
            } else if self.is_earlier_part(written_by) || self.is_earlier_part(read_by) {
                return Err(Fault::Race(target));
            }
            self.elements[target].written_by = self.clock;
        }
        for target in block.mirrored().map(|term| self.dag.target(term)) {
            if block.targets.contains(&target) {
                return Err(Fault::OutOfDate(target));
            } else if !self.elements[target].has_value {
                return Err(Fault::NoValue(target));
            }
            self.elements[target].written_by = self.clock;
        }
        for &term in block.terms {
            if self.elements[self.dag.target(term)].written_by != self.clock {
                return Err(Fault::TargetNotHeld(term));
            } else if self.dependencies.is_done(term) {
                return Err(Fault::TermRepeated(term));
            }
            self.dependencies.run(term).map_err(|earlier| Fault::TooEarly { term, earlier })?;
            self.dag.reads(term).try_for_each(|node| self.read(node))?;
        }
        Ok(())
    }

    fn read(&mut self, node: NodeId) -> Result<(), Fault> {
        let Element { has_value, written_by, read_by } = self.elements[node];
        if written_by == self.clock {
            return Err(Fault::OutOfDate(node));
        } else if !has_value {
            return Err(Fault::NoValue(node));
        } else if self.is_earlier_part(written_by) {
            return Err(Fault::Race(node));
        }
        if self.parallel.as_ref().is_some_and(|earlier| read_by < earlier.start) {
            self.elements[node].read_by = self.clock;
        }
        Ok(())
    }

    fn finish(&self) -> Result<(), Fault> {
        if let Some((first, _)) = self.dependencies.left() {
            return Err(Fault::TermLeft(first));
        }
        let mut outputs = self
            .dag
            .tensors
            .iter()
            .filter(|tensor| tensor.role == Role::Out)
            .flat_map(|tensor| tensor.nodes());
        outputs.find(|&node| !self.elements[node].has_value).map_or(Ok(()), |node| Err(Fault::NoValue(node)))
    }
}
