//! Checks that the code of a series, which sees only positions and counts, runs a block's very terms.

use super::fault::Fault;
use crate::dag::{NodeId, TermId};
use crate::plan::{Access, Addresses, Block, Code, Kind, Pass, Place, Round, Series, Source, rows_of};

pub(super) struct Forms<'a> {
    addresses: &'a Addresses<'a>,
    /// The position of the next element that is streamed.
    streamed: u64,
}

/// Whether positions lie as `access` says.
fn lie(access: Access, mut positions: impl Iterator<Item = u64>) -> bool {
    let step = match access {
        Access::Scattered => return true,
        Access::Contiguous => 1,
        Access::Broadcast => 0,
    };
    positions
        .next()
        .is_none_or(|first| positions.zip(1..).all(|(position, lane)| position == first + lane * step))
}

impl<'a> Forms<'a> {
    pub fn new(addresses: &'a Addresses<'a>) -> Self {
        Self { addresses, streamed: 0 }
    }

    /// Begins a run at block number `first`. A stream starts with its series.
    pub fn open(&mut self, series: &Series, first: usize) {
        if first == 0 && matches!(series.code, Code::Tape { .. }) {
            self.streamed = 0;
        }
    }

    pub fn check(&mut self, series: &Series, block: Block) -> Result<(), Fault> {
        let tensor = &self.addresses.dag.tensors[series.target];
        let is_own = |node: &NodeId| (tensor.first..tensor.first + tensor.count()).contains(node);
        if block.targets.is_empty() || !block.targets.iter().all(is_own) {
            return Err(Fault::BlockUnfit);
        }
        let suits_code = match series.code {
            Code::Unrolled { .. } if block.passes.is_empty() => return Ok(()),
            Code::Unrolled { .. } if self.addresses.dag.lanes.is_some() || block.reduces() => false,
            Code::Rows { height, .. } => {
                block.targets.len() <= height && block.head == series.blocks.get(0).head
            }
            Code::Tape { mirrors: true, .. } => {
                let families = series.steps.iter().map(|step| step.form(self.addresses.dag).family());
                let all_commute = families.reduce(|all, own| all.filter(|_| all == own)).flatten().is_some();
                let is_scalar =
                    |pass: &Pass| pass.kind.width() == 1 || matches!(pass.kind.round, Round::Mirrored(_));
                block.targets.len() == 1
                    && !block.head.fresh
                    && all_commute
                    && block.passes.iter().all(is_scalar)
            }
            Code::Tape { .. } | Code::Unrolled { .. } => {
                let positions =
                    block.targets.iter().map(|&node| self.addresses.position(series.target, node));
                block.targets.len().is_power_of_two() && lie(block.head.access, positions)
            }
        };
        let counted: usize = block.passes.iter().map(|pass| pass.rounds as usize * pass.kind.width()).sum();
        if !suits_code || counted != block.terms.len() || !block.passes.is_sorted_by(|a, b| a.kind < b.kind) {
            return Err(Fault::BlockUnfit);
        }
        for (kind, round) in
            block.loops().flat_map(|(kind, terms)| terms.chunks(kind.width()).map(move |round| (kind, round)))
        {
            let mut parts = kind.parts().map(|(kind, terms)| (kind, &round[terms])).peekable();
            if matches!(kind.round, Round::Mirrored(_)) && !series.mirrors()
                || !parts
                    .peek()
                    .is_some_and(|&(kind, own)| self.has_targets(series, block.targets, kind, own))
                || !parts.all(|(kind, terms)| self.has_operands(series, kind, terms))
            {
                return Err(Fault::TermUnfit(round[0]));
            }
        }
        Ok(())
    }

    /// Whether each term of a round updates the target that its place in the round stands for.
    fn has_targets(&self, series: &Series, targets: &[NodeId], kind: Kind, round: &[TermId]) -> bool {
        let dag = self.addresses.dag;
        let updated = round.iter().map(|&term| Some(dag.target(term)));
        let step = &series.steps[kind.step as usize];
        let commutes = step.form(dag).family().is_some() && !step.sources.contains(&Source::Own);
        match (kind.round, &series.code, targets) {
            (Round::Each(mask) | Round::Shared(mask), Code::Rows { .. }, _) => {
                updated.eq(rows_of(mask).map(|row| targets.get(row).copied()))
            }
            // Only in the middle does the code split a sum, or reduce lanes.
            (Round::Lanes { .. }, Code::Tape { .. }, _) if commutes != (kind.place == Place::Middle) => false,
            (Round::Lanes { .. }, Code::Tape { .. }, &[only]) => {
                (commutes || round.len() == 1) && updated.eq(round.iter().map(|_| Some(only)))
            }
            (Round::Lanes { .. }, Code::Tape { .. } | Code::Unrolled { .. }, _) => {
                updated.eq(targets.iter().copied().map(Some))
            }
            _ => false,
        }
    }

    /// Whether the terms of a round have the form of their step, and their operands are where that seeks them.
    fn has_operands(&mut self, series: &Series, kind: Kind, round: &[TermId]) -> bool {
        let (addresses, dag, step) = (self.addresses, self.addresses.dag, &series.steps[kind.step as usize]);
        let tensors = &step.form(dag).operands;
        if step.sources.len() != tensors.len()
            || round.iter().any(|term| dag.terms.forms[term.index()] != step.form)
        {
            return false;
        }
        let mut accesses = kind.accesses();
        step.sources.iter().zip(tensors).enumerate().all(|(operand, (&source, &tensor))| {
            let node = |term: &TermId| dag.operands(*term)[operand];
            let mut positions = round.iter().map(|term| addresses.position(tensor, node(term)));
            let is_const = dag.is_const(node(&round[0]));
            let in_memory = |wide: bool| !is_const && dag.tensors[tensor].wide == wide;
            round.iter().all(|term| (node(term) == dag.target(*term)) == (source == Source::Own))
                && match source {
                    Source::Own => true,
                    Source::Same(value) => {
                        is_const && round.iter().all(|&term| dag.constant(term, operand) == value)
                    }
                    Source::Table => is_const,
                    Source::Streamed(own) => {
                        let first = self.streamed;
                        self.streamed += round.len() as u64;
                        own == tensor
                            && matches!(series.code, Code::Tape { .. })
                            && positions.eq(first..self.streamed)
                    }
                    Source::Element(own) => {
                        own == tensor
                            && in_memory(false)
                            && accesses.next().is_some_and(|access| lie(access, &mut positions))
                    }
                    Source::Row(own) => {
                        let access = if kind.reads() == 1 { Access::Broadcast } else { Access::Scattered };
                        own == tensor && in_memory(true) && lie(access, positions)
                    }
                }
        })
    }
}
