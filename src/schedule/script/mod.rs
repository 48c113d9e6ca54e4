//! Makes the [script](crate::plan::script) of a game on tiles from its verified moves, so the C moves just what the game does.
//! Each step becomes a call, and the iterations of the tile loops are [rolled up](reroll) again.

mod nests;
mod reroll;
mod slices;
mod tasks;

use rustc_hash::FxHashMap;

use super::planner::Settings;
use crate::dag::space::Task;
use crate::error::Result;
use crate::game::tiles::{Moves, TileTrace};
use crate::plan::addressed::{Action, Block, Buffer, Mark, Operands, Ring, Step, Transfer, View};
use crate::plan::script::{Item, Movement, Operation, Other, Script, Sequence, TaskKind};
use reroll::Roller;
use slices::Slicer;
use tasks::Batch;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Kind {
    Movement(Movement),
    Wait(Ring),
    Task(TaskKind),
    Enter,
    Test(Ring),
}

/// An operation, with the least and the greatest value of each argument so far.
struct Known {
    kind: Kind,
    ranges: Vec<[i64; 2]>,
    slicer: Option<Slicer>,
}

struct Writer<'a> {
    operands: Operands<'a>,
    numbers: FxHashMap<Kind, usize>,
    known: Vec<Known>,
    /// The iteration at hand. For each open loop, its earlier ones, and the iteration around it so far.
    iteration: Sequence,
    loops: Vec<(Roller, Sequence)>,
    /// Tasks that the next may still join.
    batch: Option<Batch>,
    /// One that the next task may do in its registers.
    reset: Option<(Task, Vec<Option<View>>)>,
    segment: usize,
    phases: Vec<Sequence>,
    words: u64,
}

pub(crate) fn plan(trace: &TileTrace, settings: Settings) -> Result<Script> {
    let (numbers, known, iteration, loops, batch, reset, segment, phases, words) = Default::default();
    let operands = Operands::new(trace.lines());
    let mut writer =
        Writer { operands, numbers, known, iteration, loops, batch, reset, segment, phases, words };
    trace.replay_addressed(|step| {
        writer.take(step);
        Ok(())
    })?;
    let constant = |&[least, most]: &[i64; 2]| (least == most).then_some(least);
    let constants = writer.known.iter().map(|known| known.ranges.iter().map(constant).collect()).collect();
    // For each kind of domain, the addresses that its groups leave free.
    let (mut free, Moves::Planned(plan)) =
        (vec![0..trace.machine.memory; trace.space.domains.len()], &trace.moves)
    else {
        unreachable!("it has been played")
    };
    for (group, words) in plan.groups.iter().map(|group| (group, group.words())) {
        group
            .domains
            .iter()
            .map(|&domain| writer.operands.kinds[domain])
            .for_each(|kind| free[kind].start = free[kind].start.max(words));
    }
    let operation = |Known { kind, ranges, slicer }: Known| {
        Ok(match kind {
            Kind::Movement(movement) => Operation::Movement(movement),
            Kind::Wait(ring) => Operation::Wait(ring),
            Kind::Enter => Operation::Enter,
            Kind::Test(ring) => Operation::Test(ring),
            Kind::Task(kind) => {
                let free = free[kind.domain].clone();
                let code = nests::code(&trace.space, kind, &ranges, slicer, free, settings)?;
                writer.words = writer.words.max(code.pack.end);
                Operation::Task(code.into())
            }
        })
    };
    let operations = writer.known.into_iter().map(operation).collect::<Result<_>>()?;
    Ok(Script { operations, constants, phases: writer.phases, words: writer.words })
}

/// As an argument. It is left at zero where it makes no difference.
fn turn(buffer: &Buffer) -> i64 {
    if buffer.ring.count > 1 { buffer.turn as i64 } else { 0 }
}

impl Writer<'_> {
    fn take(&mut self, (action, task): Step<Task>) {
        self.words = action.views().map(|(view, _)| view.buffer.addresses().end).fold(self.words, u64::max);
        if !matches!(action, Action::Compute(_) | Action::Transfer(Transfer::Remove, _)) {
            self.end_tasks();
        }
        match action {
            Action::Transfer(kind, view) => self.transfer(kind, &view),
            Action::Compute(views) => self.compute_in_segment(task.expect("a COMPUTE has its task"), views),
            Action::Copy([from, to]) => {
                for block in to.copy_blocks(&self.operands.lines, &from.buffer) {
                    let is_later =
                        to.buffer.address() + block.starts[0] > from.buffer.address() + block.starts[1];
                    let other = Other::Copy {
                        from: from.buffer.ring,
                        is_backward: is_later && to.buffer.overlaps(&from.buffer),
                    };
                    self.movement(&to.buffer, other, turn(&from.buffer), block);
                }
            }
            Action::Wait(buffer) => self.call(Kind::Wait(buffer.ring), &[turn(&buffer)]),
            Action::Mark(Mark::Loop) => {
                self.loops.push((Roller::default(), std::mem::take(&mut self.iteration)))
            }
            Action::Mark(mark @ (Mark::Iteration | Mark::End)) => {
                self.loops.last_mut().expect("a loop is open").0.push(std::mem::take(&mut self.iteration));
                if let Some((roller, around)) = self.loops.pop_if(|_| mark == Mark::End) {
                    self.iteration = around;
                    self.iteration.append(roller.finish());
                }
            }
            Action::Mark(Mark::Barrier) => {}
            Action::Mark(Mark::PhaseEnd) => self.phases.push(std::mem::take(&mut self.iteration)),
        }
    }

    fn compute_in_segment(&mut self, task: Task, views: Vec<Option<View>>) {
        let space = self.operands.lines.space;
        let statement = &space.kernel.statements[space.domains[task.domain].statement];
        if std::mem::replace(&mut self.segment, statement.segment) != statement.segment {
            self.end_tasks();
            // No tile loop crosses a segment. Ahead of them all, the call leaves their iterations alike.
            self.swap_with_group();
            self.call(Kind::Enter, &[statement.segment as i64]);
            self.swap_with_group();
        }
        let test = statement.exit.and_then(|exit| {
            let (buffer, start) = (&views[0].as_ref()?.buffer, self.operands.start(&task, 0, &views[0])?);
            Some((buffer.ring, [turn(buffer), start.offset, exit.segment as i64]))
        });
        self.compute(task, views);
        if let Some((ring, arguments)) = test {
            self.end_tasks();
            self.call(Kind::Test(ring), &arguments);
        }
    }

    fn end_tasks(&mut self) {
        self.end_batch();
        self.end_reset();
    }

    /// The outermost loop is over the groups of a phase, and the others are the tile loops of one.
    fn swap_with_group(&mut self) {
        if let Some((_, around)) = self.loops.get_mut(1) {
            std::mem::swap(around, &mut self.iteration);
        }
    }

    fn transfer(&mut self, kind: Transfer, view: &View) {
        let (lines, tensor) = (&self.operands.lines, view.buffer.tensor);
        let (other, blocks) = match kind {
            Transfer::Load => (Other::Load(tensor), view.transfer_blocks(lines)),
            Transfer::Store => (Other::Store(tensor), view.transfer_blocks(lines)),
            Transfer::Init => {
                (Other::Fill(lines.space.grids[tensor].identity), view.copy_blocks(lines, &view.buffer))
            }
            Transfer::Remove => return,
        };
        blocks.into_iter().for_each(|block| self.movement(&view.buffer, other, 0, block));
    }

    fn movement(
        &mut self,
        buffer: &Buffer,
        other: Other,
        other_turn: i64,
        Block { starts, words, loops }: Block,
    ) {
        let counts = [words].into_iter().chain(loops.iter().map(|own| own.0)).map(|count| count as i64);
        let other_start = if matches!(other, Other::Fill(_)) { 0 } else { starts[1] };
        let arguments = Vec::from_iter(
            [turn(buffer), starts[0] as i64, other_turn, other_start as i64].into_iter().chain(counts),
        );
        let strides = loops.iter().map(|own| own.1).collect();
        self.call(Kind::Movement(Movement { ring: buffer.ring, other, strides }), &arguments);
    }

    fn number(&mut self, kind: Kind) -> usize {
        *self.numbers.entry(kind).or_insert_with_key(|kind| {
            self.known.push(Known { kind: kind.clone(), ranges: Vec::new(), slicer: None });
            self.known.len() - 1
        })
    }

    fn call(&mut self, kind: Kind, arguments: &[i64]) {
        let operation = self.number(kind);
        self.call_known(operation, arguments);
    }

    fn call_known(&mut self, operation: usize, arguments: &[i64]) {
        let ranges = &mut self.known[operation].ranges;
        ranges.resize(arguments.len(), [i64::MAX, i64::MIN]);
        ranges
            .iter_mut()
            .zip(arguments)
            .for_each(|(range, &own)| *range = [range[0].min(own), range[1].max(own)]);
        self.iteration
            .items
            .push(Item::Call { operation: operation as u32, arguments: arguments.len() as u32 });
        self.iteration.arguments.extend(arguments);
    }
}
