//! The semantics of the IR. Indices and pointers are concrete, and values are symbols. Threads run one after another.

use rustc_hash::FxHashMap;

use super::engine::Engine;
use super::memory::{Array, Datum, Fault, History, Memory};
use super::order::Observer;
use super::symbols::Symbol;
use crate::check::Origin;
use crate::ir::{Dma, Expr, IndexOp, Loop, Module, Program, Shared, Stmt, Type};
use crate::tensor::Binary;

type Result<T> = std::result::Result<T, Fault>;

/// An index, or with an array a pointer.
#[derive(Clone, Copy)]
struct Word {
    array: Option<Array>,
    number: i64,
    is_unsigned: bool,
}

impl Word {
    fn signed(number: i64) -> Self {
        Self { array: None, number, is_unsigned: false }
    }

    /// Converted for a local of this type.
    fn cast(self, kind: Type) -> Result<Self> {
        let is_index = matches!(kind, Type::Index | Type::Signed);
        if is_index == self.array.is_none() {
            Ok(Self { is_unsigned: kind == Type::Index, ..self })
        } else {
            Err(Fault::Malformed)
        }
    }

    fn apply(self, op: IndexOp, right: Self) -> Result<Self> {
        let is_unsigned = self.is_unsigned || right.is_unsigned;
        let [a, b] = [self.number, right.number]
            .map(|number| if is_unsigned { i128::from(number as u64) } else { number.into() });
        if right.array.is_some() || self.array.is_some() && !matches!(op, IndexOp::Add | IndexOp::Sub) {
            return Err(Fault::Malformed);
        }
        let truth = |holds: bool| Ok(Self::signed(holds.into()));
        let number = match op {
            IndexOp::Add => a + b,
            IndexOp::Sub => a - b,
            IndexOp::Mul => a.wrapping_mul(b),
            IndexOp::Div => a.checked_div(b).ok_or(Fault::Malformed)?,
            IndexOp::Rem => a.checked_rem(b).ok_or(Fault::Malformed)?,
            IndexOp::Mask => a & b,
            IndexOp::Shift => a >> b,
            IndexOp::Less => return truth(a < b),
            IndexOp::Greater => return truth(a > b),
            IndexOp::AtLeast => return truth(a >= b),
            IndexOp::Differs => return truth(a != b),
            IndexOp::And => return truth(a != 0 && b != 0),
            IndexOp::Or => return truth(a != 0 || b != 0),
        };
        Ok(Self { array: self.array, number: number as i64, is_unsigned })
    }
}

/// What a local holds.
#[derive(Clone)]
enum Content {
    Word(Word),
    Lanes(Vec<Datum>),
}

pub(super) struct Interpreter<'a, 'o> {
    module: &'a Module,
    program: &'a Program,
    pub memory: Memory<'a>,
    pub engine: Engine,
    parameters: Vec<i64>,
    /// Each with the number of locals that were declared before it.
    locals: FxHashMap<&'a str, (usize, Content)>,
    /// The locals in scope, each with the one that it hides.
    scope: Vec<(&'a str, Option<(usize, Content)>)>,
    /// In a parallel loop, the number of locals that its threads share.
    shared_locals: Option<usize>,
    steps_left: u64,
    observer: Option<&'o mut Observer<'a>>,
    /// Whether a test leaves its loop, by its value, unless the source has no such test.
    leaves: &'o dyn Fn(Symbol) -> Option<bool>,
    /// The label that is being gone to.
    leaving: Option<usize>,
}

impl<'a, 'o> Interpreter<'a, 'o> {
    pub fn new(
        module: &'a Module,
        program: &'a Program,
        values: &[i64],
        memory: Memory<'a>,
        steps_left: u64,
        observer: Option<&'o mut Observer<'a>>,
        leaves: &'o dyn Fn(Symbol) -> Option<bool>,
    ) -> Self {
        let (locals, scope, shared_locals) = Default::default();
        Self {
            module,
            program,
            memory,
            engine: Engine::default(),
            parameters: values.to_vec(),
            locals,
            scope,
            shared_locals,
            steps_left,
            observer,
            leaves,
            leaving: None,
        }
    }

    /// Runs the body of a phase.
    pub fn phase(&mut self, body: &'a [Stmt]) -> Result<()> {
        self.block(body)?;
        self.leaving.map_or(Ok(()), |_| Err(Fault::Malformed))?;
        self.engine.require_idle()
    }

    fn block(&mut self, body: &'a [Stmt]) -> Result<()> {
        self.scoped(|this| body.iter().try_for_each(|statement| this.statement(statement)))
    }

    fn scoped(&mut self, run: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let outer = self.scope.len();
        self.steps_left = self.steps_left.checked_sub(1).ok_or(Fault::TooLong)?;
        run(self)?;
        for (name, hidden) in self.scope.drain(outer..).rev() {
            match hidden {
                Some(hidden) => self.locals.insert(name, hidden),
                None => self.locals.remove(name),
            };
        }
        Ok(())
    }

    fn statement(&mut self, statement: &'a Stmt) -> Result<()> {
        match statement {
            Stmt::Label(label) => Ok(_ = self.leaving.take_if(|own| own == label)),
            _ if self.leaving.is_some() => Ok(()),
            Stmt::Leave(value, label) => {
                let tested = self.value(value, 0)?.symbol;
                let leaves = (self.leaves)(tested).ok_or_else(|| Fault::Differs("a test".to_owned()))?;
                self.leaving = leaves.then_some(*label);
                Ok(())
            }
            Stmt::Let(local, value) => {
                self.content(local, value).and_then(|content| self.assign(local, content, true))
            }
            Stmt::Array(local, length) => {
                let pointer = Word { array: Some(self.memory.local(*length)), ..Word::signed(0) };
                self.assign(local, Content::Word(pointer), true)
            }
            Stmt::Set(Expr::Memory(lanes, pointer, offset), value) => {
                let ((array, first), data) = (self.address(pointer, offset)?, self.lanes(value, *lanes)?);
                data.into_iter().zip(first..).try_for_each(|(mut datum, at)| {
                    self.observer.iter_mut().for_each(|observer| observer.store(array, at, &mut datum));
                    self.memory.write(array, at, datum)
                })
            }
            Stmt::Set(local, value) => {
                self.content(local, value).and_then(|content| self.assign(local, content, false))
            }
            Stmt::For(each) => self.scoped(|this| this.each(each)),
            Stmt::If(condition, body) => {
                if self.number(condition)? != 0 {
                    self.block(body)
                } else {
                    Ok(())
                }
            }
            Stmt::Either(condition, bodies) => {
                self.number(condition).and_then(|holds| self.block(&bodies[usize::from(holds == 0)]))
            }
            Stmt::Switch(number, cases) => self
                .number(number)
                .and_then(|case| self.block(cases.get(case as usize).ok_or(Fault::Malformed)?)),
            Stmt::Block(body) => self.block(body),
            Stmt::Call(function, arguments) => {
                let function = self
                    .program
                    .functions
                    .get(*function)
                    .filter(|own| own.parameters.len() == arguments.len())
                    .ok_or(Fault::Malformed)?;
                let pairs = function.parameters.iter().zip(arguments);
                let contents = pairs
                    .map(|(parameter, argument)| self.content(parameter, argument))
                    .collect::<Result<Vec<_>>>()?;
                self.scoped(|this| {
                    function
                        .parameters
                        .iter()
                        .zip(contents)
                        .try_for_each(|(parameter, content)| this.assign(parameter, content, true))?;
                    this.block(&function.body)
                })
            }
            Stmt::Transfer { slot, store, load } => {
                store.iter().try_for_each(|line| self.copy(&line[0], slot, &line[1]))?;
                load.iter().try_for_each(|line| self.copy(slot, &line[0], &line[1]))
            }
            Stmt::Start(dma) => self.start(dma),
            Stmt::Wait(tag) => self.engine.wait(self.number(tag)?, &mut self.memory),
            Stmt::Prefetch(address) => self.word(address).map(drop),
        }
    }

    /// A parallel loop within another runs on one thread.
    fn each(&mut self, Loop { counter, from, to, step, parallel, body, .. }: &'a Loop) -> Result<()> {
        let forks = *parallel && self.shared_locals.is_none();
        if forks {
            self.shared_locals = Some(self.scope.len());
            self.memory.earlier_threads =
                self.memory.earlier_threads.end + 1..self.memory.earlier_threads.end + 1;
        }
        let first = self.content(counter, from)?;
        self.assign(counter, first, true)?;
        while self.leaving.is_none() && self.word(counter)?.apply(IndexOp::Less, self.word(to)?)?.number != 0
        {
            self.block(body)?;
            self.memory.earlier_threads.end += u32::from(forks);
            let next = self.word(counter)?.apply(IndexOp::Add, Word::signed(*step as i64))?;
            self.assign(counter, Content::Word(next), false)?;
        }
        if forks {
            (self.shared_locals, self.memory.earlier_threads.start) = (None, self.memory.earlier_threads.end);
        }
        Ok(())
    }

    fn copy(&mut self, to: &Expr, from: &Expr, words: &Expr) -> Result<()> {
        let ((to, first), (from, start)) =
            (self.address(to, &Expr::Int(0))?, self.address(from, &Expr::Int(0))?);
        (0..self.number(words)?).try_for_each(|word| {
            self.memory.read(from, start + word).and_then(|datum| self.memory.write(to, first + word, datum))
        })
    }

    fn start(&mut self, Dma { tag, to, from, words, rows, .. }: &Dma) -> Result<()> {
        let (tag, words) = (self.number(tag)?, self.number(words)?);
        for row in 0..self.number(rows)? as u64 {
            let [to, from] =
                [to, from].map(|[pointer, stride]| self.address(pointer, &(stride.clone() * row)));
            self.engine.start(tag, to?, from?, words, &mut self.memory)?;
        }
        Ok(())
    }

    /// A value, as `local` would hold it.
    fn content(&mut self, local: &Expr, value: &Expr) -> Result<Content> {
        Ok(match local {
            Expr::Local(_, Type::Value(lanes)) => Content::Lanes(self.lanes(value, *lanes)?),
            Expr::Local(_, kind) => Content::Word(self.word(value)?.cast(*kind)?),
            _ => Content::Word(self.word(value)?.cast(Type::Signed)?),
        })
    }

    fn assign(&mut self, local: &'a Expr, content: Content, declares: bool) -> Result<()> {
        match (local, content) {
            (Expr::Shared(Shared::Size(counter)), Content::Word(word)) => {
                self.parameters[*counter] = word.number
            }
            (Expr::Local(name, _), content) if declares => {
                let hidden = self.locals.insert(name, (self.scope.len(), content));
                self.scope.push((name, hidden));
            }
            (Expr::Local(name, _), content) => {
                let own = self.locals.get_mut(name.as_str()).filter(|own| Some(own.0) >= self.shared_locals);
                own.ok_or(Fault::Malformed)?.1 = content;
            }
            _ => return Err(Fault::Malformed),
        }
        Ok(())
    }

    fn word(&self, expr: &Expr) -> Result<Word> {
        let pointer = |array: Array| Word { array: Some(array), ..Word::signed(0) };
        Ok(match expr {
            Expr::Int(number) => Word::signed(*number as i64),
            Expr::Local(name, _) => match self.locals.get(name.as_str()) {
                Some((_, Content::Word(word))) => *word,
                _ => return Err(Fault::Malformed),
            },
            Expr::Shared(Shared::Size(size)) => Word {
                is_unsigned: self.module.signature.parameters[*size].origin == Origin::Given,
                ..Word::signed(self.parameters[*size])
            },
            Expr::Shared(shared) => pointer(Array::Shared(*shared)),
            Expr::Table(table) => pointer(Array::Table(*table)),
            Expr::Index(op, left, right) => self.word(left)?.apply(*op, self.word(right)?)?,
            Expr::Signed(index) => self.word(index)?.cast(Type::Signed)?,
            Expr::Select(parts) => self.word(&parts[if self.number(&parts[0])? != 0 { 1 } else { 2 }])?,
            Expr::Entry(table, at) => {
                let (array, at) = self.address(table, at)?;
                Word::signed(self.memory.entry(array, at)?).cast(Type::Index)?
            }
            _ => return Err(Fault::Malformed),
        })
    }

    fn number(&self, index: &Expr) -> Result<i64> {
        Ok(self.word(index)?.cast(Type::Signed)?.number)
    }

    fn address(&self, pointer: &Expr, offset: &Expr) -> Result<(Array, i64)> {
        let Word { array, number, .. } = self.word(pointer)?.apply(IndexOp::Add, self.word(offset)?)?;
        Ok((array.ok_or(Fault::Malformed)?, number))
    }

    fn lanes(&mut self, value: &Expr, count: usize) -> Result<Vec<Datum>> {
        (0..count).map(|lane| self.value(value, lane)).collect()
    }

    /// One lane of a value. An element stands for every lane.
    fn value(&mut self, expr: &Expr, lane: usize) -> Result<Datum> {
        let scalar = self.module.signature.scalar;
        let within = |lanes: usize| {
            if lanes == 1 {
                Ok(0)
            } else if lane < lanes {
                Ok(lane)
            } else {
                Err(Fault::Malformed)
            }
        };
        match expr {
            Expr::Literal(value) => Ok(Symbol::literal(scalar, *value).into()),
            Expr::Number(index) => {
                Ok(Symbol::literal(scalar, scalar.integer(self.number(index)?.into())).into())
            }
            Expr::Local(name, _) => match self.locals.get(name.as_str()) {
                Some((_, Content::Lanes(lanes))) => Ok(lanes[within(lanes.len())?]),
                _ => Err(Fault::Malformed),
            },
            Expr::Select(parts) => self.value(&parts[if self.number(&parts[0])? != 0 { 1 } else { 2 }], lane),
            Expr::Memory(lanes, pointer, offset) => {
                let (array, first) = self.address(pointer, offset)?;
                self.memory.read(array, first + within(*lanes)? as i64)
            }
            Expr::Vector(elements) => self.value(&elements[within(elements.len())?], 0),
            Expr::Lane(vector, lane) => self.value(vector, *lane),
            Expr::Unary(op, inner) => {
                let Datum { symbol, history } = self.value(inner, lane)?;
                Ok(Datum { symbol: symbol.unary(*op), history: history.max(History::COMPUTED) })
            }
            Expr::Blend(comparison, arguments) => {
                let [a, b, x, y] = arguments.each_ref().map(|argument| self.value(argument, lane));
                let data = [a?, b?, x?, y?];
                let history = data.iter().map(|datum| datum.history).fold(History::COMPUTED, Ord::max);
                Ok(Datum { symbol: Symbol::select(*comparison, data.map(|datum| datum.symbol)), history })
            }
            Expr::Reduce(inner) => self.operation(inner, lane, true),
            _ => self.operation(expr, lane, false),
        }
    }

    fn operation(&mut self, expr: &Expr, lane: usize, reduces: bool) -> Result<Datum> {
        let next = |this: &mut Self, left: Datum, op: Binary, right: &Expr| {
            let right = this.value(right, lane)?;
            let history = left.history.max(right.history).max(History::COMPUTED);
            Ok(match reduces {
                true => Datum {
                    symbol: left.symbol.reduce(this.module.signature.scalar, op, right.symbol),
                    history: this
                        .observer
                        .as_mut()
                        .map_or(history, |observer| observer.accumulate(left, right)),
                },
                false => Datum { symbol: left.symbol.binary(op, right.symbol), history },
            })
        };
        match expr {
            Expr::Binary(op, left, right) => {
                self.value(left, lane).and_then(|left| next(self, left, *op, right))
            }
            Expr::Sum(first, rest) => rest
                .iter()
                .try_fold(self.value(first, lane)?, |sum, (op, addend)| next(self, sum, *op, addend)),
            _ => Err(Fault::Malformed),
        }
    }
}
