//! The events in a processor's core, for each kind of code.

use crate::dag::{Dag, NodeId};
use crate::machine::{Event, Profile, Tally};
use crate::plan::{Access, Block, Code, Cut, Kind, Pass, Round, Series, Source};
use crate::schedule::planner::request::Request;

/// Counts the events of one series.
pub(super) struct Work<'a> {
    dag: &'a Dag,
    unit: &'a Profile,
    pub series: &'a Series,
    /// The tensor that lies in the order of use, and so is read as a table is.
    pub streamed: Option<usize>,
    /// How many times each block runs, and the slots that one operation then takes, on average.
    strips: f64,
    slots: f64,
    /// Each loop that every block enters, and its rounds in the block before.
    loops: Vec<(Kind, u32)>,
    before: Option<Block<'a>>,
    /// The loops, or on a tape the blocks, that differ from the one before.
    changes: f64,
    /// The loads and stores of straight-line code.
    unrolled: f64,
    events: Tally,
}

impl<'a> Work<'a> {
    pub fn new(request: Request<'a>, unit: &'a Profile, series: &'a Series, lanes: u64) -> Self {
        let (dag, mut loops) = (request.dag, Vec::new());
        let cut = match series.code {
            Code::Rows { cut, .. } => {
                loops.extend(series.blocks.kinds().into_iter().map(|kind| (kind, 0)));
                cut
            }
            _ => Cut { registers: 1, lanes: request.vector(unit) as usize },
        };
        let full = cut.full(Some(lanes));
        let slots_of = |lanes: u64| -> f64 {
            cut.pieces(lanes as usize).iter().map(|piece| unit.slots(piece.lanes, dag.scalar)).sum()
        };
        let strips = lanes.div_ceil(full) as f64;
        let slots = ((lanes / full) as f64 * slots_of(full) + slots_of(lanes % full)) / strips;
        let (streamed, events) = (series.streamed(), Tally::default());
        Self {
            dag,
            unit,
            series,
            streamed,
            strips,
            slots,
            loops,
            before: None,
            changes: 0.0,
            unrolled: 0.0,
            events,
        }
    }

    /// Counts a block, and gives the bytes of its tables or its code.
    pub fn add(&mut self, block: Block<'a>) -> u32 {
        let bytes = match self.series.code {
            Code::Rows { height, .. } => self.rows(block, height),
            Code::Tape { mirrors: true, .. } => self.mirror(block),
            Code::Tape { .. } => self.tape(block),
            Code::Unrolled { .. } => self.unrolled(block),
        };
        bytes.min(u32::MAX as usize) as u32
    }

    /// The events of `scale` times the blocks so far.
    pub fn events(&self, scale: f64) -> Tally {
        let (mut events, changes) = (Tally::default(), scale * self.changes);
        events.add_all(&self.events, scale * self.strips);
        match self.series.code {
            Code::Rows { .. } => {
                events.add(Event::Misprediction, self.unit.mispredictions(changes));
                if self.loops.iter().any(|(kind, _)| matches!(kind.round, Round::Shared(_))) {
                    events.add(Event::Change, changes * self.strips);
                }
            }
            Code::Tape { .. } => {
                events.add(Event::Dispatch, changes);
                events.add(Event::BranchTargetMiss, (changes - self.unit.remembered_jumps).max(0.0));
            }
            Code::Unrolled { .. } if self.dag.lanes.is_some() => events.add(Event::Setup, self.unrolled),
            Code::Unrolled { .. } if self.unrolled > self.unit.decoded_loads => {
                events.add(Event::Undecoded, self.unrolled);
            }
            Code::Unrolled { .. } => {}
        }
        events
    }

    fn position_bytes(&self, tensor: usize) -> usize {
        if self.dag.tensors[tensor].count() <= usize::from(u16::MAX) { 2 } else { 4 }
    }

    fn rows(&mut self, block: Block, height: usize) -> usize {
        let mut passes = block.passes.iter().peekable();
        for (kind, before) in &mut self.loops {
            let rounds = passes.next_if(|pass| pass.kind == *kind).map_or(0, |pass| pass.rounds);
            self.changes += f64::from(std::mem::replace(before, rounds) != rounds);
        }
        self.events.add(Event::Loop, self.loops.len() as f64);
        self.events.add(Event::Target, height as f64 * self.slots);
        let mut bytes = self.loops.len() + height * self.position_bytes(self.series.target);
        let all_rounds = block.passes.iter().map(|pass| f64::from(pass.rounds)).sum();
        for pass in block.passes {
            let (terms, reads, mut loads, mut round_bytes) = (pass.kind.width(), pass.kind.reads(), 0.0, 0);
            for &source in &self.series.steps[pass.kind.step as usize].sources {
                let (count, each, size) = match source {
                    Source::Row(tensor) => (reads, 1.0 + self.slots, self.position_bytes(tensor)),
                    Source::Element(tensor) => (terms, 2.0, self.position_bytes(tensor)),
                    Source::Table | Source::Streamed(_) => (terms, 1.0, self.dag.scalar.bytes()),
                    Source::Own | Source::Same(_) => continue,
                };
                loads += count as f64 * each;
                round_bytes += count * size;
            }
            let (rounds, slots) = (f64::from(pass.rounds), loads.max(terms as f64 * self.slots));
            self.events.add(Event::Round, rounds);
            self.events.add(Event::Slot, rounds * slots);
            self.events.add(Event::Wait, rounds * self.unit.wait(all_rounds, slots));
            bytes += pass.rounds as usize * round_bytes;
        }
        bytes
    }

    fn tape(&mut self, block: Block<'a>) -> usize {
        self.changes += f64::from(self.before.replace(block).is_none_or(|before| !before.is_like(block)));
        let (targets, access) = (block.targets.len(), block.head.access);
        if access == Access::Scattered {
            self.events.add(Event::Scatter, targets as f64);
        } else {
            self.events.add(Event::Position, 1.0);
            self.events.add(Event::Lane, 3.0 * targets as f64);
        }
        self.events.add(Event::Reduction, f64::from(block.reduces()));
        self.events.add(Event::Loop, block.passes.len() as f64);
        let mut bytes = access.positions(targets) * self.position_bytes(self.series.target);
        for pass in block.passes {
            let (step, width, rounds) =
                (&self.series.steps[pass.kind.step as usize], pass.kind.width(), f64::from(pass.rounds));
            let streams = step.count(|source| matches!(source, Source::Table | Source::Streamed(_)));
            let (mut lanes, mut round_bytes) = (streams * width, streams * width * self.dag.scalar.bytes());
            for ((_, tensor), access) in step.elements().zip(pass.kind.accesses()) {
                let event = if access == Access::Scattered { Event::Gather } else { Event::Position };
                self.events.add(event, rounds * access.positions(width) as f64);
                lanes += if access == Access::Contiguous { width } else { 0 };
                round_bytes += access.positions(width) * self.position_bytes(tensor);
            }
            self.events.add(Event::Round, rounds);
            self.events.add(Event::Lane, rounds * lanes as f64);
            bytes += pass.rounds as usize * round_bytes;
        }
        bytes
    }

    /// A round takes one gather, as the shared operand lies in a run; a mirrored one also takes a scatter.
    fn mirror(&mut self, block: Block<'a>) -> usize {
        self.changes += f64::from(self.before.replace(block).is_none_or(|before| !before.is_like(block)));
        let (rounds, mirrored) =
            (block.passes.iter().map(|pass| pass.rounds as usize).sum::<usize>(), block.mirrored().count());
        self.events.add(Event::Loop, 1.0);
        self.events.add(Event::Gather, rounds as f64);
        self.events.add(Event::Scatter, (1 + mirrored) as f64);
        let values = self
            .series
            .steps
            .iter()
            .map(|step| step.count(|source| *source == Source::Table))
            .max()
            .unwrap_or(0);
        (rounds + 2) * self.position_bytes(self.series.target) + rounds * values * self.dag.scalar.bytes()
    }

    /// A scattered element counts twice, as it also goes into its lane.
    fn unrolled_vectors(&mut self, block: Block) -> usize {
        let loads = |access: Access| 2 * access.positions(block.targets.len()) - 1;
        let of_pass = |pass: &Pass| {
            let operands = self.series.steps[pass.kind.step as usize].elements().zip(pass.kind.accesses());
            pass.rounds as usize * operands.map(|(_, access)| loads(access)).sum::<usize>()
        };
        let loads = 2 * loads(block.head.access) + block.passes.iter().map(of_pass).sum::<usize>();
        self.unrolled += loads as f64;
        self.events.add(Event::Unrolled, loads as f64);
        loads * self.unit.instruction_bytes
    }

    fn unrolled(&mut self, block: Block) -> usize {
        let (dag, targets, terms) = (self.dag, block.targets.len() as f64, block.terms.len() as f64);
        if !block.passes.is_empty() {
            return self.unrolled_vectors(block);
        }
        let (mut rows, mut scalars) = (Vec::<NodeId>::new(), 0.0);
        for &term in block.terms {
            for (&node, &tensor) in dag.operands(term).iter().zip(&dag.form(term).operands) {
                if dag.tensors[tensor].wide { rows.push(node) } else { scalars += 1.0 }
            }
        }
        rows.sort_unstable();
        rows.dedup();
        let loads = (rows.len() as f64 + 2.0 * targets) * self.slots + scalars;
        self.unrolled += loads;
        if dag.lanes.is_some() {
            self.events.add(Event::Slot, (rows.len() as f64 + terms) * self.slots);
            self.events.add(Event::Target, targets * self.slots);
        } else {
            self.events.add(Event::Unrolled, loads);
        }
        loads as usize * self.unit.instruction_bytes + block.terms.len() * dag.scalar.bytes()
    }
}
