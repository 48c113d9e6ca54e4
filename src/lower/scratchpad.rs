//! The scratchpad style for a game on elements, which has no loops: a bytecode interpreter that plays it, move for move.
//!
//! The moves become a table of instructions, each a code and then its arguments, and the C is a loop that
//! interprets them. Slots are assigned here, so a REMOVE needs no instruction.

use rustc_hash::FxHashMap;

use super::builder::{self, Builder};
use super::exits;
use crate::dag::{Dag, Form, LineId, NodeId, Placement, TermId};
use crate::ir::{Expr, IndexOp, Loop, Shared, Stmt, Table, Type};
use crate::machine::Machine;
use crate::plan::addressed::Heap;
use crate::plan::{Addresses, Move, Moves, Source};
use crate::tensor::Value;

/// What an instruction does, and to which tensors or by which form.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Opcode {
    Load(usize),
    Init(usize),
    Compute(u32),
    Store(usize),
    Exchange(usize, usize),
    /// Starts a segment.
    Enter,
    /// Follows the term of a test.
    Test,
}

/// The code. It sets the `words` that its buffer needs.
pub(super) fn player(
    builder: &mut Builder,
    placement: &Placement,
    machine: Machine,
    moves: &Moves,
    words: &mut Option<u64>,
) -> Vec<Stmt> {
    let (addresses, heap) = (builder.addresses, Heap::new(machine.memory, false));
    let mut assembler = Assembler {
        placement,
        addresses,
        heap,
        kinds: kinds(addresses.dag),
        segment: 0,
        script: Script::default(),
    };
    moves.iter().for_each(|step| assembler.add(step));
    *words = Some(assembler.heap.top);
    interpreter(builder, assembler.script, machine.line)
}

/// For each form, the first that computes the same, as those of the rounds of a loop do.
fn kinds(dag: &Dag) -> Vec<u32> {
    let mut firsts = FxHashMap::default();
    let forms = dag.forms.iter().zip(0..);
    forms
        .map(|(own, number)| {
            *firsts.entry((own.update, &own.formula, own.target, &own.operands)).or_insert(number)
        })
        .collect()
}

/// One strip's moves as instructions.
#[derive(Default)]
struct Script {
    /// The codes that occur, each with its number.
    codes: FxHashMap<Opcode, u64>,
    words: Vec<u64>,
    /// The consts of the terms, in the order of use.
    values: Vec<Value>,
}

struct Assembler<'a> {
    placement: &'a Placement,
    addresses: &'a Addresses<'a>,
    /// All lines have one size, so it copies none.
    heap: Heap,
    kinds: Vec<u32>,
    segment: usize,
    script: Script,
}

impl Assembler<'_> {
    fn add(&mut self, step: Move) {
        if let Move::Load(line) | Move::Init(line) = step {
            self.heap.take(line.index(), self.placement.line_size);
        }
        match step {
            Move::Load(line) => self.transfer(Opcode::Load(self.tensor(line)), &[line]),
            Move::Init(line) => self.transfer(Opcode::Init(self.tensor(line)), &[line]),
            Move::Compute(term) => self.compute(term),
            Move::Store(line) => self.transfer(Opcode::Store(self.tensor(line)), &[line]),
            Move::Remove(line) => drop(self.heap.free(line.index())),
            Move::Exchange(old, new) => {
                self.transfer(Opcode::Exchange(self.tensor(old), self.tensor(new)), &[old, new]);
                self.heap.exchange(old.index(), new.index(), self.placement.line_size);
            }
        }
    }

    fn tensor(&self, line: LineId) -> usize {
        self.placement.tensor_of[line] as usize
    }

    /// The position of a line's first node, and the positions from there through its last.
    fn extent(&self, line: LineId) -> [u64; 2] {
        let members = &self.placement.members[line.index()];
        let [first, last] =
            [0, members.len() - 1].map(|at| self.addresses.position(self.tensor(line), members[at]));
        [first, last - first + 1]
    }

    fn open(&mut self, code: Opcode) {
        let next = self.script.codes.len() as u64;
        self.script.words.push(*self.script.codes.entry(code).or_insert(next));
    }

    /// The arguments are the slot, and the extent of each line.
    fn transfer(&mut self, code: Opcode, lines: &[LineId]) {
        self.open(code);
        self.script.words.push(self.heap.buffer(lines[0].index()).address());
        for &line in lines {
            self.script.words.extend(self.extent(line));
        }
    }

    fn place_in_buffer(&self, node: NodeId) -> u64 {
        let line = self.placement.line_of[node];
        self.heap.buffer(line.index()).address() + self.addresses.position(self.tensor(line), node)
            - self.extent(line)[0]
    }

    /// The arguments are the places of the target and of the operands, but for those in the table of values.
    fn compute(&mut self, term: TermId) {
        let dag = self.addresses.dag;
        let (section, target) = (dag.form(term).section, self.place_in_buffer(dag.target(term)));
        if std::mem::replace(&mut self.segment, section.segment) != section.segment {
            self.open(Opcode::Enter);
            self.script.words.push(section.segment as u64);
        }
        self.open(Opcode::Compute(self.kinds[dag.terms.forms[term.index()] as usize]));
        self.script.words.push(target);
        for (operand, &node) in dag.operands(term).iter().enumerate() {
            match Source::of(dag, &[term], operand) {
                Source::Same(value) => self.script.values.push(value),
                _ => self.script.words.push(self.place_in_buffer(node)),
            }
        }
        if let Some(exit) = section.exit {
            self.open(Opcode::Test);
            self.script.words.extend([target, exit as u64]);
        }
    }
}

fn buffer() -> Expr {
    Expr::local("fast", Type::Sink)
}

fn value_cursor() -> Expr {
    Expr::local("value", Type::Source)
}

fn interpreter(builder: &mut Builder, script: Script, line_size: u64) -> Vec<Stmt> {
    let Script { codes, words, values, .. } = script;
    if words.is_empty() || builder.dag.width() == 0 {
        return Vec::new();
    }
    let (at, strip, lanes, length) =
        (Expr::index("at"), Expr::index("strip"), Expr::index("lanes"), words.len());
    let words = builder.tables.add(Table::Indices(words));
    let may_skip = codes.contains_key(&Opcode::Enter) || codes.contains_key(&Opcode::Test);
    let mut cases = vec![Vec::new(); codes.len()];
    let mut codes: Vec<(Opcode, u64)> = codes.into_iter().collect();
    codes.sort_by_key(|&(_, number)| number);
    for (code, number) in codes {
        cases[number as usize] =
            Case { builder, words: &words, may_skip, body: Vec::new(), arguments: 0 }.write(code);
    }
    let mut play = vec![Loop::upto(&at, length).body(vec![Stmt::Switch(words.entry(&at), cases)])];
    if !values.is_empty() {
        play.insert(0, Stmt::Let(value_cursor(), builder.tables.add(Table::Values(values))));
    }
    play.splice(0..0, may_skip.then(exits::declaration));
    if builder.dag.lanes.is_some() {
        let width = builder.width();
        let shorten = Stmt::If(
            lanes.clone().op(IndexOp::Greater, line_size),
            vec![Stmt::Set(lanes.clone(), line_size.into())],
        );
        play.splice(0..0, [Stmt::Let(lanes, width.clone() - &strip), shorten]);
        play = vec![Loop::upto(&strip, width).step(line_size).body(play)];
    }
    [Stmt::Let(buffer(), Expr::Shared(Shared::Scratchpad))].into_iter().chain(play).collect()
}

/// Writes the code of one kind of instruction. It takes the arguments in the order of [`Assembler`].
struct Case<'a, 'b> {
    builder: &'a mut Builder<'b>,
    words: &'a Expr,
    may_skip: bool,
    body: Vec<Stmt>,
    arguments: usize,
}

impl Case<'_, '_> {
    fn write(mut self, code: Opcode) -> Vec<Stmt> {
        let dag = self.builder.dag;
        let action = match code {
            Opcode::Load(tensor) => self.transfer(None, Some(tensor)),
            Opcode::Store(tensor) => self.transfer(Some(tensor), None),
            Opcode::Exchange(old, new) => self.transfer(Some(old), Some(new)),
            Opcode::Init(tensor) => {
                let (fast, [_, words], word) = (self.place(), self.line(tensor), Expr::index("word"));
                Loop::upto(&word, words)
                    .body(vec![Stmt::Set(fast.at(&word), Expr::Literal(dag.tensors[tensor].identity))])
            }
            Opcode::Compute(form) => {
                let term = self.compute(&dag.forms[form as usize]);
                if self.may_skip { exits::unless_skipped(vec![term]) } else { term }
            }
            Opcode::Enter => exits::enter(self.argument().signed()),
            Opcode::Test => exits::test(self.place().at(0u64), self.argument().signed(), 0),
        };
        let at = Expr::index("at");
        self.body.extend([action, Stmt::Set(at.clone(), at + self.arguments)]);
        self.body
    }

    fn place(&mut self) -> Expr {
        let (local, place) = (Expr::local("place", Type::Sink), buffer() + self.argument());
        self.body.push(Stmt::Let(local.clone(), place));
        local
    }

    fn transfer(&mut self, stored: Option<usize>, loaded: Option<usize>) -> Stmt {
        let slot = self.place();
        let [store, load] = [stored, loaded].map(|tensor| Some(Box::new(self.line(tensor?))));
        Stmt::Transfer { slot, store, load }
    }

    fn argument(&mut self) -> Expr {
        self.arguments += 1;
        self.words.entry(Expr::index("at") + self.arguments)
    }

    /// Where a line lies in slow memory, and its words.
    fn line(&mut self, tensor: usize) -> [Expr; 2] {
        let (position, words, base) = (self.argument(), self.argument(), self.builder.pointer(tensor));
        if self.builder.dag.tensors[tensor].wide {
            [base + position * self.builder.width() + Expr::index("strip"), Expr::index("lanes")]
        } else {
            [base + position, words]
        }
    }

    fn compute(&mut self, form: &Form) -> Stmt {
        let (dag, lane, target) = (self.builder.dag, Expr::index("lane"), self.place());
        let mut operands = Vec::new();
        for &tensor in &form.operands {
            let nodes = &dag.tensors[tensor];
            operands.push(if dag.is_const(nodes.first) {
                let constant = Expr::local(format!("constant{}", operands.len()), Type::Value(1));
                let next = Stmt::Set(value_cursor(), value_cursor() + 1u64);
                self.body.extend([Stmt::Let(constant.clone(), value_cursor().at(0u64)), next]);
                constant
            } else {
                buffer().at(self.argument() + if nodes.wide { lane.clone() } else { Expr::Int(0) })
            });
        }
        let update = |at: Expr| builder::update(form, &target.at(at), &|number| operands[number].clone());
        match dag.lanes {
            Some(_) => Loop::upto(&lane, Expr::index("lanes")).body(vec![update(lane.clone())]),
            None => update(Expr::Int(0)),
        }
    }
}
