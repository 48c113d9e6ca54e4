//! The verifier. It knows the DAG, the layout and the machine, and shares nothing with the schedulers.
//!
//! - LOAD needs a line that slow memory holds, that is not resident, and a free slot.
//! - INIT starts an `out` or `temp` line, once, in a free slot. The line counts as modified.
//! - COMPUTE runs a term once. Its target and operands are resident, and on each of them every access that
//!   comes earlier in source order is done, but for those that commute with this one.
//! - STORE needs a resident, modified line, and leaves it resident and unmodified. In the classic game, which
//!   has no partial values, its node must be computed.
//! - REMOVE needs an unmodified line, or a `temp` line that no remaining term touches.
//! - EXCHANGE is STORE, REMOVE and LOAD, on a fused machine only.
//! - A node of more than B words takes several slots, and each counts as a transfer. In an EXCHANGE the two
//!   transfers overlap for the length of the shorter.
//! - At the end every term is done, every `out` line is stored, and no `out` or `inout` line is resident.

use index_vec::IndexVec;

use super::dependencies::{Dependencies, touches};
use super::{Machine, Move, Trace};
use crate::dag::{Dag, Game, LineId, NodeId, Placement, TensorNodes, TermId};
use crate::syntax::Role;

/// One broken rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Violation {
    AlreadyResident(LineId),
    /// Too few slots are free for this line.
    MemoryFull(LineId),
    NotInSlowMemory(LineId),
    InitOfValue(LineId),
    InitTwice(LineId),
    NotResident(LineId),
    NotModified(LineId),
    NotComputed(LineId),
    ModifiedLineLost(LineId),
    NotFused,
    TermRepeated(TermId),
    /// The term runs before `earlier`, which touches the same element.
    TooEarly {
        earlier: TermId,
    },
    TermsLeft {
        first: TermId,
        count: usize,
    },
    OutputNotStored(LineId),
    OutputResident(LineId),
}

/// What a legal game moved, in lines of B words.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Counts {
    /// An EXCHANGE counts among both the loads and the stores.
    pub loads: u64,
    pub stores: u64,
    pub exchanges: u64,
}

impl Counts {
    pub fn cost(self) -> u64 {
        self.loads + self.stores - self.exchanges
    }
}

#[derive(Clone, Copy)]
struct Line {
    role: Role,
    slots: u32,
    resident: bool,
    modified: bool,
    in_slow_memory: bool,
    /// Accesses by terms not yet done.
    uses: u32,
    /// In the classic game, a node whose term is not done.
    awaited: bool,
}

/// Plays moves one at a time.
pub(crate) struct Verifier<'a> {
    dag: &'a Dag,
    machine: Machine,
    line_of: IndexVec<NodeId, LineId>,
    lines: IndexVec<LineId, Line>,
    occupied: u64,
    dependencies: Dependencies<'a>,
    counts: Counts,
}

impl<'a> Verifier<'a> {
    pub fn new(dag: &'a Dag, placement: &Placement, machine: Machine) -> Self {
        let mut verifier = Self {
            dag,
            machine,
            line_of: placement.line_of.clone(),
            lines: IndexVec::new(),
            occupied: 0,
            dependencies: Dependencies::new(dag),
            counts: Counts::default(),
        };
        placement.tensor_of.iter().for_each(|&tensor| verifier.add_line(&dag.tensors[tensor as usize]));
        for term in dag.term_ids() {
            touches(dag, term).for_each(|(node, _)| verifier.lines[placement.line_of[node]].uses += 1);
            verifier.lines[placement.line_of[dag.target(term)]].awaited = dag.game == Game::Classic;
        }
        verifier
    }

    /// Follows [`Placement::add_idle_line`].
    pub fn add_line(&mut self, tensor: &TensorNodes) {
        self.lines.push(Line {
            role: tensor.role,
            slots: tensor.slots(self.machine.line) as u32,
            resident: false,
            modified: false,
            in_slow_memory: !tensor.role.is_fresh(),
            uses: 0,
            awaited: false,
        });
    }

    /// The resident lines, each with whether it is modified.
    pub fn resident(&self) -> impl Iterator<Item = (LineId, bool)> {
        self.lines.iter_enumerated().filter(|(_, line)| line.resident).map(|(id, line)| (id, line.modified))
    }

    /// The slots that they take.
    pub fn occupied(&self) -> u64 {
        self.occupied
    }

    fn slots(&self, line: LineId) -> u64 {
        self.lines[line].slots.into()
    }

    pub fn play(&mut self, step: Move) -> Result<(), Violation> {
        match step {
            Move::Load(line) => self.load(line),
            Move::Init(line) => self.init(line),
            Move::Compute(term) => self.compute(term),
            Move::Store(line) => self.store(line),
            Move::Remove(line) => self.remove(line),
            Move::Exchange(..) if !self.machine.fused => Err(Violation::NotFused),
            Move::Exchange(old, new) => {
                self.counts.exchanges += self.slots(old).min(self.slots(new));
                self.store(old)?;
                self.remove(old)?;
                self.load(new)
            }
        }
    }

    fn admit(&mut self, line: LineId, modified: bool) -> Result<(), Violation> {
        if self.occupied + self.slots(line) > self.machine.slots() as u64 {
            return Err(Violation::MemoryFull(line));
        }
        self.occupied += self.slots(line);
        self.lines[line] = Line { resident: true, modified, ..self.lines[line] };
        Ok(())
    }

    fn load(&mut self, line: LineId) -> Result<(), Violation> {
        self.counts.loads += self.slots(line);
        match self.lines[line] {
            Line { resident: true, .. } => Err(Violation::AlreadyResident(line)),
            Line { in_slow_memory: false, .. } => Err(Violation::NotInSlowMemory(line)),
            _ => self.admit(line, false),
        }
    }

    fn init(&mut self, line: LineId) -> Result<(), Violation> {
        match self.lines[line] {
            Line { role, .. } if !role.is_fresh() => Err(Violation::InitOfValue(line)),
            // A line that was started is either stored or still marked as modified.
            Line { in_slow_memory: true, .. } | Line { modified: true, .. } => {
                Err(Violation::InitTwice(line))
            }
            _ => self.admit(line, true),
        }
    }

    fn store(&mut self, line: LineId) -> Result<(), Violation> {
        match &mut self.lines[line] {
            Line { resident: false, .. } => Err(Violation::NotResident(line)),
            Line { modified: false, .. } => Err(Violation::NotModified(line)),
            Line { awaited: true, .. } => Err(Violation::NotComputed(line)),
            state => {
                (state.modified, state.in_slow_memory) = (false, true);
                self.counts.stores += u64::from(state.slots);
                Ok(())
            }
        }
    }

    fn remove(&mut self, line: LineId) -> Result<(), Violation> {
        let state = &mut self.lines[line];
        if !state.resident {
            return Err(Violation::NotResident(line));
        }
        if state.modified && (state.role != Role::Temp || state.uses > 0) {
            return Err(Violation::ModifiedLineLost(line));
        }
        state.resident = false;
        self.occupied -= u64::from(state.slots);
        Ok(())
    }

    fn compute(&mut self, term: TermId) -> Result<(), Violation> {
        if self.dependencies.is_done(term) {
            return Err(Violation::TermRepeated(term));
        }
        let lines = || touches(self.dag, term).map(|(node, _)| self.line_of[node]);
        if let Some(line) = lines().find(|&line| !self.lines[line].resident) {
            return Err(Violation::NotResident(line));
        }
        self.dependencies.run(term).map_err(|earlier| Violation::TooEarly { earlier })?;
        lines().for_each(|line| self.lines[line].uses -= 1);
        let written = &mut self.lines[self.line_of[self.dag.target(term)]];
        (written.modified, written.awaited) = (true, false);
        Ok(())
    }

    /// Checks the state at the end of the game.
    pub fn finish(&self) -> Result<Counts, Violation> {
        if let Some((first, count)) = self.dependencies.left() {
            return Err(Violation::TermsLeft { first, count });
        }
        for (id, line) in self.lines.iter_enumerated().filter(|(_, line)| line.role.is_output()) {
            if line.modified || !line.in_slow_memory {
                return Err(Violation::OutputNotStored(id));
            }
            if line.resident {
                return Err(Violation::OutputResident(id));
            }
        }
        Ok(self.counts)
    }
}

/// Plays one strip of a trace. A fault comes with the number of moves that were legal.
pub(crate) fn verify(trace: &Trace) -> Result<Counts, (usize, Violation)> {
    let mut verifier = Verifier::new(&trace.dag, &trace.placement, trace.machine);
    let mut played = 0;
    for step in trace.moves.iter() {
        verifier.play(step).map_err(|violation| (played, violation))?;
        played += 1;
    }
    let counts = verifier.finish().map_err(|violation| (played, violation))?;
    match verifier.resident().next() {
        // The next strip starts from an empty memory.
        Some((line, _)) if trace.strips() > 1 => Err((played, Violation::AlreadyResident(line))),
        _ => Ok(counts),
    }
}
