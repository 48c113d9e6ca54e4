//! Dense evaluation, straight from the language's rules: plain loops over every index, and nothing multiplied out.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};

use crate::model::{Access, Affine, Expr, INDICES, Kernel, LANE, Statement, compares, points, size_of};

/// A value as an integer and as a float; the kernel's type says which counts. The float's rounding error is a
/// small multiple of `scale`.
#[derive(Clone, Copy, Debug)]
pub struct Number {
    pub integer: i128,
    pub float: f64,
    scale: f64,
    /// The float comes from whole numbers by operations that keep them whole.
    is_whole: bool,
}

impl Number {
    pub fn of(integer: i128) -> Self {
        Self { integer, float: integer as f64, scale: (integer as f64).abs(), is_whole: true }
    }
}

type Indices = [Option<i64>; INDICES];

pub struct Reference<'a> {
    kernel: &'a Kernel,
    values: Vec<BTreeMap<Vec<i64>, Number>>,
    /// For each tensor, the elements that some term has reached.
    reached: Vec<BTreeSet<Vec<i64>>>,
    counters: Vec<i64>,
    /// A float was read that is infinite or huge, so that the order of operations would matter.
    is_unstable: Cell<bool>,
    /// The statements that tests have skipped.
    pub skipped: usize,
}

impl<'a> Reference<'a> {
    /// `None` if the result depends on the order of operations.
    pub fn of(kernel: &'a Kernel) -> Option<Self> {
        let reached = vec![BTreeSet::new(); kernel.tensors.len()];
        let mut this = Self {
            kernel,
            values: Vec::new(),
            reached,
            counters: Vec::new(),
            is_unstable: Cell::new(false),
            skipped: 0,
        };
        let rounds = kernel.rounds();
        for (number, tensor) in kernel.tensors.iter().enumerate() {
            let first = rounds.iter().find(|(statement, _)| statement.target.tensor == number);
            let start = |at: &Vec<i64>| match tensor.role {
                "out" | "temp" => this.identity(first.map_or("", |first| first.0.op)),
                _ => Number::of(tensor.values.get(at).copied().unwrap_or(0).into()),
            };
            let exists =
                |at: &Vec<i64>| !tensor.sparse || tensor.is_inferred() || tensor.values.contains_key(at);
            let values = points(&kernel.extents(&tensor.shape))
                .into_iter()
                .filter(exists)
                .map(|at| (at.clone(), start(&at)))
                .collect();
            this.values.push(values);
        }
        let mut steps = rounds.chunk_by(|_, next| next.0.goes_on()).peekable();
        while let Some(together) = steps.next() {
            let (statement, counters) = &together[0];
            this.counters.clone_from(counters);
            if !statement.is_test() {
                this.run(together.iter().map(|round| round.0));
            } else if this.all_hold(statement, &statement.value) {
                let loops = kernel.loops_of(statement);
                let is_in_loop = |(other, own): &(&Statement, Vec<i64>)| {
                    kernel.loops_of(other).starts_with(loops)
                        && loops[..loops.len() - 1].iter().all(|&outer| own[outer] == counters[outer])
                };
                this.skipped += std::iter::from_fn(|| steps.next_if(|next| is_in_loop(&next[0]))).count();
            }
        }
        (!this.is_unstable.get()).then_some(this)
    }

    /// Checks an output. `got` lacks the entries that a sparse result does not have.
    pub fn assert_matches(&self, tensor: usize, got: &BTreeMap<Vec<i64>, Number>) {
        assert!(
            got.keys().all(|at| self.values[tensor].contains_key(at)),
            "tensor {tensor} has entries outside its mask"
        );
        let is_summed = self
            .kernel
            .statements
            .iter()
            .all(|statement| statement.target.tensor != tensor || is_sum(statement));
        for (at, want) in &self.values[tensor] {
            let may_lack = self.kernel.tensors[tensor].is_inferred()
                && !self.kernel.tensors[tensor].values.contains_key(at);
            let got = match got.get(at) {
                Some(&got) => got,
                None if may_lack && is_summed => Number::of(0),
                None if may_lack && !self.reached[tensor].contains(at) => continue,
                None => panic!("tensor {tensor} lacks {at:?}"),
            };
            let tolerance = want.scale * if self.kernel.scalar == "f32" { 2e-5 } else { 1e-12 } + 1e-30;
            let is_right = match self.kernel.is_float() {
                true => got.float == want.float || (got.float - want.float).abs() <= tolerance,
                false => got.integer == want.integer,
            };
            assert!(is_right, "tensor {tensor} at {at:?} is {got:?}, not {want:?}");
        }
    }

    fn wrap(&self, integer: i128) -> i128 {
        match self.kernel.scalar {
            "i32" => (integer as i32).into(),
            "u32" => (integer as u32).into(),
            "u64" => (integer as u64).into(),
            _ => (integer as i64).into(),
        }
    }

    fn identity(&self, op: &str) -> Number {
        let (least, most): (i128, i128) = match self.kernel.scalar {
            "i32" => (i32::MIN.into(), i32::MAX.into()),
            "i64" => (i64::MIN.into(), i64::MAX.into()),
            _ => (0, self.wrap(-1)),
        };
        match op {
            "min" => Number { integer: most, float: f64::INFINITY, ..Number::of(0) },
            "max" => Number { integer: least, float: f64::NEG_INFINITY, ..Number::of(0) },
            "*" => Number::of(1),
            "&" => Number::of(self.wrap(-1)),
            _ => Number::of(0),
        }
    }

    fn apply(&self, op: &str, a: Number, b: Number) -> Number {
        let (integer, float, scale) = match op {
            "" | "+" => (a.integer + b.integer, a.float + b.float, a.scale + b.scale),
            "-" => (a.integer - b.integer, a.float - b.float, a.scale + b.scale),
            "*" => (a.integer.wrapping_mul(b.integer), a.float * b.float, a.scale * b.scale),
            "/" => (0, a.float / b.float, a.scale * b.scale),
            "min" => (a.integer.min(b.integer), a.float.min(b.float), a.scale.max(b.scale)),
            "max" => (a.integer.max(b.integer), a.float.max(b.float), a.scale.max(b.scale)),
            "&" => (a.integer & b.integer, 0.0, 0.0),
            "|" => (a.integer | b.integer, 0.0, 0.0),
            "^" => (a.integer ^ b.integer, 0.0, 0.0),
            "abs" => (a.integer.abs(), a.float.abs(), a.scale),
            "sqrt" => (0, a.float.sqrt(), a.scale),
            "exp" => (0, a.float.exp(), a.scale + 1.0),
            "log" => (0, a.float.ln(), a.scale + 1.0),
            "tanh" => (0, a.float.tanh(), a.scale),
            "erf" => (0, libm::erf(a.float), 2.0 * a.scale),
            "sin" => (0, a.float.sin(), a.scale),
            "cos" => (0, a.float.cos(), a.scale + 1.0),
            "floor" => {
                self.check_jump(a, Number::of(a.float.round() as i128));
                (0, a.float.floor(), a.float.floor().abs())
            }
            "sign" => {
                self.check_jump(a, Number::of(0));
                (a.integer.signum(), if a.float == 0.0 { 0.0 } else { a.float.signum() }, 1.0)
            }
            "pow" => (0, a.float.powf(b.float), b.float * a.scale.powf(b.float)),
            _ => panic!("no operation {op}"),
        };
        let is_wild = scale > 1e30 || float.is_nan() || !matches!(op, "min" | "max") && float.is_infinite();
        self.is_unstable.set(self.is_unstable.get() || is_wild && self.kernel.is_float());
        let keeps_whole = matches!(op, "" | "+" | "-" | "*" | "min" | "max" | "abs");
        let is_whole = matches!(op, "floor" | "sign") || keeps_whole && a.is_whole && b.is_whole;
        Number { integer: self.wrap(integer), float, scale, is_whole }
    }

    /// A result jumps where `a` passes `b`, so rounding must not decide their order.
    fn check_jump(&self, a: Number, b: Number) {
        let (scale, margin) = (a.scale + b.scale, if self.kernel.scalar == "f32" { 1e-4 } else { 1e-10 });
        let is_exact = scale == 0.0 || a.is_whole && b.is_whole && scale < 1e6;
        // What is tiny may have underflowed.
        let is_clear = is_exact || (a.float - b.float).abs() > margin * scale + 1e-30;
        self.is_unstable.set(self.is_unstable.get() || !is_clear && self.kernel.is_float());
    }

    fn holds(&self, a: Number, comparison: &str, b: Number) -> bool {
        self.check_jump(a, b);
        match self.kernel.is_float() {
            true => compares(a.float, comparison, b.float),
            false => compares(a.integer, comparison, b.integer),
        }
    }

    /// The comparisons of a test from these on.
    fn all_hold(&self, test: &Statement, comparisons: &Expr) -> bool {
        let Expr::Select(comparison, arguments) = comparisons else { return true };
        let [a, b] = [0, 1].map(|side| self.sum(test, &arguments[side], &[None; INDICES]));
        self.holds(a, comparison, b) && self.all_hold(test, &arguments[2])
    }

    fn affine(&self, affine: &Affine, at: &Indices) -> Option<i64> {
        let start = affine.constant
            + affine.size.map_or(0, |size| self.kernel.sizes[size])
            + affine.counter.map_or(0, |counter| self.counters[counter]);
        affine.multiples.iter().try_fold(start, |sum, &(factor, index)| Some(sum + factor * at[index]?))
    }

    fn element(&self, access: &Access, at: &Indices) -> Vec<i64> {
        access.subscripts.iter().map(|subscript| self.affine(subscript, at).unwrap()).collect()
    }

    fn read(&self, access: &Access, at: &Indices) -> Option<Number> {
        self.values[access.tensor].get(&self.element(access, at)).copied()
    }

    /// Each way to bind the wanted indices that are still free, if no condition that is then complete fails.
    fn bindings(&self, statement: &Statement, at: &Indices, wanted: impl Fn(usize) -> bool) -> Vec<Indices> {
        let free: Vec<usize> = (0..INDICES).filter(|&index| at[index].is_none() && wanted(index)).collect();
        let bind = |point: Vec<i64>| {
            let mut at = *at;
            free.iter().zip(point).for_each(|(&index, value)| at[index] = Some(value));
            at
        };
        let passes = |at: &Indices| {
            statement.conditions.iter().all(|(left, comparison, right)| {
                let Some((left, right)) = self.affine(left, at).zip(self.affine(right, at)) else {
                    return true;
                };
                compares(left, comparison, right)
            })
        };
        points(&Vec::from_iter(free.iter().map(|index| self.kernel.sizes[size_of(*index)])))
            .into_iter()
            .map(bind)
            .filter(passes)
            .collect()
    }

    /// The value with every index bound.
    fn value(&self, expr: &Expr, at: &Indices) -> Number {
        match expr {
            Expr::Read(access) => self.read(access, at).unwrap_or(Number::of(0)),
            Expr::Number(number) => Number::of((*number).into()),
            Expr::Infinity => self.identity("min"),
            Expr::Named(name) => Number::of(self.affine(name, at).unwrap().into()),
            Expr::Negative(inner) => self.apply("-", Number::of(0), self.value(inner, at)),
            Expr::Infix(op, left, right) => {
                self.apply(&op.to_string(), self.value(left, at), self.value(right, at))
            }
            Expr::Call(function, arguments) => {
                self.apply(function, self.value(&arguments[0], at), self.value(arguments.last().unwrap(), at))
            }
            Expr::Select(comparison, arguments) => {
                let [a, b] = [0, 1].map(|side| self.value(&arguments[side], at));
                self.value(&arguments[if self.holds(a, comparison, b) { 2 } else { 3 }], at)
            }
        }
    }

    /// The value with every free index summed, each at the lowest product or function that holds all its uses.
    fn sum(&self, statement: &Statement, expr: &Expr, at: &Indices) -> Number {
        let total = |values: Vec<Number>| {
            values.into_iter().fold(Number::of(0), |sum, value| self.apply("+", sum, value))
        };
        let both = |op: char, left, right, at: &Indices| {
            self.apply(&op.to_string(), self.sum(statement, left, at), self.sum(statement, right, at))
        };
        match expr {
            Expr::Negative(inner) => self.apply("-", Number::of(0), self.sum(statement, inner, at)),
            Expr::Infix(op @ ('+' | '-'), left, right) => both(*op, left, right, at),
            Expr::Infix(op, left, right) => {
                let shared = self.bindings(statement, at, |index| left.uses(index) && right.uses(index));
                total(shared.iter().map(|at| both(*op, left, right, at)).collect())
            }
            _ => total(
                self.bindings(statement, at, |index| expr.uses(index))
                    .iter()
                    .map(|at| self.value(expr, at))
                    .collect(),
            ),
        }
    }

    /// A statement, or several that are solved together.
    fn run<'s>(&mut self, statements: impl Iterator<Item = &'s Statement>) {
        let mut elements: BTreeMap<_, (&Statement, Vec<Indices>)> = BTreeMap::new();
        for statement in statements {
            let target = &statement.target;
            for at in self.bindings(statement, &[None; INDICES], |index| target.uses(index)) {
                let element = self.element(target, &at);
                let rows = element
                    .iter()
                    .zip(&self.kernel.tensors[target.tensor].shape)
                    .filter(|(_, size)| **size != LANE);
                let pivot = rows.map(|(&row, _)| row).min().unwrap_or(0);
                let step = statement.solve.map(|is_backward| if is_backward { -pivot } else { pivot });
                elements
                    .entry((step, statement.joint, element))
                    .or_insert((statement, Vec::new()))
                    .1
                    .push(at);
            }
        }
        for ((.., element), (statement, bindings)) in elements {
            let Statement { target, op, value, then, .. } = statement;
            let Some(&earlier) = self.values[target.tensor].get(&element) else { continue };
            let mut terms = Vec::new();
            for at in &bindings {
                if is_sum(statement) {
                    terms.push(self.sum(statement, value, at));
                    continue;
                }
                let exists =
                    |at: &Indices| value.reads().iter().all(|access| self.read(access, at).is_some());
                terms.extend(
                    self.bindings(statement, at, |index| value.uses(index))
                        .into_iter()
                        .filter(exists)
                        .map(|at| self.value(value, &at)),
                );
            }
            self.reached[target.tensor].extend(terms.first().map(|_| element.clone()));
            let result = terms
                .into_iter()
                .fold(if op.is_empty() { Number::of(0) } else { earlier }, |so_far, term| {
                    self.apply(op, so_far, term)
                });
            self.values[target.tensor].insert(element.clone(), result);
            if let Some(then) = then {
                let finished = self.value(then, &bindings[0]);
                self.values[target.tensor].insert(element, finished);
            }
        }
    }
}

fn is_sum(statement: &Statement) -> bool {
    matches!(statement.op, "" | "+" | "-")
}
