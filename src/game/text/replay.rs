//! Verifies moves that name their elements, from any file format, and explains the rules that they break. The errors
//! have no span: the caller adds it.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::names::{Elements, TermIndex};
use crate::dag::{Dag, LineId, NodeId, Placement, TermId};
use crate::error::Diagnostic;
use crate::game::named::Written;
use crate::game::verify::{Counts, Verifier, Violation};
use crate::game::{Machine, Move, Moves, Trace};
use crate::lists::Lists;
use crate::syntax::Role;
use crate::text::quoted;

/// A fault lists no more resident lines than this.
const SHOWN: usize = 24;

/// Collects the lines of tensors that have a layout of their own.
pub(crate) struct Layout<'a> {
    dag: &'a Arc<Dag>,
    machine: Machine,
    elements: Elements<'a>,
    /// For each tensor.
    lines: Vec<Lists<NodeId>>,
    is_placed: Vec<bool>,
}

impl<'a> Layout<'a> {
    pub fn new(dag: &'a Arc<Dag>, machine: Machine) -> Self {
        let (lines, is_placed) = (vec![Lists::default(); dag.tensors.len()], vec![false; dag.variables]);
        Self { dag, machine, elements: Elements::new(dag), lines, is_placed }
    }

    pub fn add_line(&mut self, names: &[&str]) -> Result<(), Diagnostic> {
        let Some(first) = names.first().filter(|_| names.len() as u64 <= self.machine.line) else {
            return Err(Diagnostic::new(format!(
                "a line holds 1 to {} elements, not {}",
                self.machine.line,
                names.len()
            )));
        };
        let (number, _) = self.elements.find(first)?;
        let tensor = &self.dag.tensors[number];
        if !tensor.is_movable() || tensor.role == Role::Const {
            return Err(Diagnostic::new(format!("the layout of `{}` is fixed", tensor.name))
                .with_note("only a `packed` or `temp` tensor can be laid out, and not one of which terms touch very little"));
        }
        let mut nodes = Vec::new();
        for name in names {
            let (own, offset) = self.elements.find(name)?;
            let Some(node) = tensor.node_at(offset).filter(|_| own == number) else {
                return Err(Diagnostic::new(format!(
                    "{name} cannot share a line with {first}, of another tensor"
                )));
            };
            if std::mem::replace(&mut self.is_placed[node.index()], true) {
                return Err(Diagnostic::new(format!("{name} is placed twice")));
            }
            nodes.push(node);
        }
        self.lines[number].push(nodes);
        Ok(())
    }

    /// Ends the layout, and starts the game.
    pub fn start(mut self) -> Result<Replay<'a>, Diagnostic> {
        let (dag, machine) = (self.dag, self.machine);
        for (tensor, _) in dag.tensors.iter().zip(&self.lines).filter(|(_, lines)| lines.len() > 0) {
            if let Some(node) = tensor.nodes().find(|node| !self.is_placed[node.index()]) {
                let name = tensor.name_at(tensor.offset(node), 0);
                return Err(Diagnostic::new(format!("the layout of `{}` leaves out {name}", tensor.name)));
            }
        }
        let own =
            |tensor: usize| Some(std::mem::take(&mut self.lines[tensor])).filter(|lines| lines.len() > 0);
        let placement = Placement::new(dag, machine.line, own);
        Ok(Replay {
            verifier: Verifier::new(dag, &placement, machine),
            trace: Trace { dag: Arc::clone(dag), machine, placement, moves: Moves::default() },
            elements: self.elements,
            terms: TermIndex::new(dag),
            idle: FxHashMap::default(),
        })
    }
}

/// A game in progress, on a DAG without lanes.
pub(crate) struct Replay<'a> {
    trace: Trace,
    verifier: Verifier<'a>,
    elements: Elements<'a>,
    terms: TermIndex<'a>,
    /// The lines without a node that moves have named, by tensor and offset.
    idle: FxHashMap<(usize, u64), LineId>,
}

impl Replay<'_> {
    pub fn play(&mut self, written: &Written) -> Result<(), Diagnostic> {
        let step = match written {
            Written::Transfer(kind, name) => {
                [Move::Load, Move::Init, Move::Store, Move::Remove][*kind as usize](self.line(name)?)
            }
            Written::Exchange(old, new) => Move::Exchange(self.line(old)?, self.line(new)?),
            Written::Compute { target, operator, operands, .. } => {
                Move::Compute(self.term(target, operator, operands)?)
            }
        };
        self.verifier.play(step).map_err(|violation| self.explain(step.word(), violation))?;
        self.trace.moves.push(step);
        Ok(())
    }

    pub fn finish(self) -> Result<(Trace, Counts), Diagnostic> {
        let counts = self.verifier.finish().map_err(|violation| self.explain("end", violation))?;
        Ok((self.trace, counts))
    }

    fn line(&mut self, name: &str) -> Result<LineId, Diagnostic> {
        let (number, offset) = self.elements.find(name)?;
        let Trace { dag, placement, machine, .. } = &mut self.trace;
        let tensor = &dag.tensors[number];
        if tensor.role == Role::Const {
            return Err(Diagnostic::new(format!("`{}` is const, so it has no lines", tensor.name)));
        }
        let start = offset / machine.line * machine.line;
        let neighbour = tensor.listed.as_ref().and_then(|listed| {
            let next = listed.partition_point(|&other| other < start);
            listed.get(next).filter(|&&other| other < start + machine.line).map(|_| tensor.first + next)
        });
        let line = match tensor.node_at(offset).or(neighbour) {
            Some(node) => placement.line_of[node],
            None => *self.idle.entry((number, start)).or_insert_with(|| {
                self.verifier.add_line(tensor);
                placement.add_idle_line(number, start)
            }),
        };
        if placement.first_offset(dag, line) != offset {
            let first = placement.name(dag, line, 0);
            return Err(Diagnostic::new(format!(
                "{name} names no line: it lies in the one that goes by {first}"
            )));
        }
        Ok(line)
    }

    fn term(&mut self, target: &str, operator: &str, operands: &[&str]) -> Result<TermId, Diagnostic> {
        let node = self.elements.node(target)?;
        let operands: Option<Vec<NodeId>> =
            operands.iter().map(|name| self.elements.node(name)).collect::<Result<_, _>>()?;
        node.zip(operands).and_then(|(node, operands)| self.terms.take(node, operator, operands)).ok_or_else(
            || {
                let dag = &self.trace.dag;
                let fault = Diagnostic::new(format!(
                    "no term updates {target} by {} from these elements",
                    quoted(operator)
                ));
                match dag.term_ids().find(|&term| Some(dag.target(term)) == node) {
                    Some(term) => fault.with_note(format!("its first term is `{}`", dag.term_text(term, 0))),
                    None => fault,
                }
            },
        )
    }

    fn explain(&self, what: &str, violation: Violation) -> Diagnostic {
        let Trace { dag, placement, machine, .. } = &self.trace;
        let name = |line| placement.name(dag, line, 0);
        let term = |term| dag.term_text(term, 0);
        let rule = match violation {
            Violation::AlreadyResident(line) => format!("{} is resident already", name(line)),
            Violation::MemoryFull(line) => match placement.sizes.of(line.index()) {
                1 => "fast memory is full".to_owned(),
                slots => format!("fast memory has no room for the {slots} lines of {}", name(line)),
            },
            Violation::NotInSlowMemory(line) => {
                format!("{} was never stored, so slow memory does not hold it", name(line))
            }
            Violation::InitOfValue(line) => {
                format!("{} has a value; only an `out` or `temp` line starts by INIT", name(line))
            }
            Violation::InitTwice(line) => format!("{} was started before", name(line)),
            Violation::NotResident(line) => format!("the line {} is not resident", name(line)),
            Violation::NotModified(line) => format!("{} is not modified", name(line)),
            Violation::NotComputed(line) => {
                format!("{} is not computed yet, and the classic game has no partial values", name(line))
            }
            Violation::ModifiedLineLost(line) => {
                format!("{} is modified, and its value would be lost", name(line))
            }
            Violation::NotFused => "the machine is not fused".to_owned(),
            Violation::TermRepeated(done) => format!("`{}` is done already", term(done)),
            Violation::TooEarly { earlier } => format!("`{}` must come first", term(earlier)),
            Violation::TermsLeft { first, count } => {
                format!("`{}` is not done (terms left: {count})", term(first))
            }
            Violation::OutputNotStored(line) => format!("the output line {} is not stored", name(line)),
            Violation::OutputResident(line) => format!("the output line {} is still resident", name(line)),
        };
        let count = self.verifier.resident().count();
        let marked = |(line, modified)| name(line) + if modified { " (modified)" } else { "" };
        let mut resident: Vec<String> = self.verifier.resident().take(SHOWN).map(marked).collect();
        resident.extend((count > SHOWN).then(|| format!("and {} more", count - SHOWN)));
        let list = if count == 0 { "nothing".to_owned() } else { resident.join(", ") };
        Diagnostic::new(format!("illegal {what}: {rule}")).with_note(format!(
            "resident, in {} of {} slots: {list}",
            self.verifier.occupied(),
            machine.slots()
        ))
    }
}
