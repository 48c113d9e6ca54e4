//! A kernel as the generator makes it and the reference reads it.

use std::collections::BTreeMap;

/// Every kernel has these sizes, of which the last is the width of a kernel with lanes.
pub const SIZES: usize = 4;
pub const LANE: usize = SIZES - 1;
/// The first indices take turns on those sizes. Each later one has a further size to itself.
pub const SHARED_INDICES: usize = 3 * SIZES;
pub const INDICES: usize = SHARED_INDICES + 20;

pub fn size_of(index: usize) -> usize {
    index.checked_sub(SHARED_INDICES).map_or(index % SIZES, |later| SIZES + later)
}

#[derive(Clone, Debug, PartialEq)]
pub struct Affine {
    pub multiples: Vec<(i64, usize)>,
    pub constant: i64,
    /// Adds a size.
    pub size: Option<usize>,
    /// Adds the counter of a loop.
    pub counter: Option<usize>,
}

impl Affine {
    pub fn index(index: usize) -> Self {
        Self { multiples: vec![(1, index)], ..Self::constant(0) }
    }

    pub fn constant(constant: i64) -> Self {
        Self { multiples: Vec::new(), constant, size: None, counter: None }
    }

    pub fn indices(&self) -> impl Iterator<Item = usize> {
        self.multiples.iter().map(|multiple| multiple.1)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Access {
    pub tensor: usize,
    pub subscripts: Vec<Affine>,
}

#[derive(Clone, Debug)]
pub enum Expr {
    Read(Access),
    Number(i64),
    Infinity,
    /// A size or a counter.
    Named(Affine),
    Negative(Box<Expr>),
    /// `+`, `-`, `*` or `/`.
    Infix(char, Box<Expr>, Box<Expr>),
    Call(&'static str, Vec<Expr>),
    /// A comparison, its two sides, and the two branches.
    Select(&'static str, Vec<Expr>),
}

impl Expr {
    pub fn infix(op: char, left: Self, right: Self) -> Self {
        Self::Infix(op, left.into(), right.into())
    }

    pub fn reads(&self) -> Vec<&Access> {
        match self {
            Self::Read(access) => vec![access],
            Self::Number(_) | Self::Infinity | Self::Named(_) => Vec::new(),
            Self::Negative(inner) => inner.reads(),
            Self::Infix(_, left, right) => [left.reads(), right.reads()].concat(),
            Self::Call(_, arguments) | Self::Select(_, arguments) => {
                arguments.iter().flat_map(Self::reads).collect()
            }
        }
    }

    pub fn uses(&self, index: usize) -> bool {
        self.reads().iter().any(|access| access.uses(index))
    }
}

impl Access {
    pub fn uses(&self, index: usize) -> bool {
        self.subscripts.iter().flat_map(Affine::indices).any(|other| other == index)
    }
}

pub const COMPARISONS: [&str; 6] = ["<", "<=", ">", ">=", "==", "!="];

pub fn compares<T: PartialOrd>(left: T, comparison: &str, right: T) -> bool {
    let outcomes = [left < right, left <= right, left > right, left >= right, left == right, left != right];
    outcomes[COMPARISONS.iter().position(|known| *known == comparison).unwrap()]
}

pub type Condition = (Affine, &'static str, Affine);

#[derive(Clone, Debug)]
pub struct Statement {
    pub target: Access,
    /// What stands before the `=`.
    pub op: &'static str,
    pub value: Expr,
    pub conditions: Vec<Condition>,
    pub then: Option<Expr>,
    /// Under `solve`, whether elements need those after them.
    pub solve: Option<bool>,
    /// In `solve { }`: its turn among the statements, at each least subscript of their targets; and whether it is
    /// written first.
    pub joint: Option<(usize, bool)>,
    /// The right side without subscripts, to be written in place of `value`.
    pub shorthand: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Source {
    None,
    Literal,
    Bound,
    Banded,
    /// The name of this tensor.
    Like(usize),
}

#[derive(Clone, Debug)]
pub struct Tensor {
    pub role: &'static str,
    pub sparse: bool,
    pub masked: bool,
    pub packed: bool,
    /// Positions in [`Kernel::sizes`].
    pub shape: Vec<usize>,
    /// The last dimensions of a sparse tensor that are declared `dense`.
    pub block_rank: usize,
    pub source: Source,
    pub values: BTreeMap<Vec<i64>, i64>,
}

impl Tensor {
    pub fn is_inferred(&self) -> bool {
        self.sparse && !self.masked && !matches!(self.role, "const" | "in")
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Count {
    Fixed(i64),
    /// A dynamic size of its own, with this value.
    Dynamic(i64),
    /// The counter of an outer loop.
    Counter(usize),
}

impl Statement {
    /// Whether it is solved together with the one before.
    pub fn goes_on(&self) -> bool {
        matches!(self.joint, Some((_, false)))
    }

    /// An `until`. Its value is a `select` for each comparison, around a 1.
    pub fn test(all_hold: Expr) -> Self {
        Self::new(Access { tensor: usize::MAX, subscripts: Vec::new() }, "until", all_hold)
    }

    pub fn is_test(&self) -> bool {
        self.op == "until"
    }

    pub fn new(target: Access, op: &'static str, value: Expr) -> Self {
        Self {
            target,
            op,
            value,
            conditions: Vec::new(),
            then: None,
            solve: None,
            joint: None,
            shorthand: None,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Kernel {
    pub scalar: &'static str,
    pub sizes: Vec<i64>,
    /// Those that are declared `dynamic`.
    pub dynamic: Vec<bool>,
    /// A size that is declared as an expression in others.
    pub derived: Option<(usize, &'static str)>,
    pub loops: Vec<Count>,
    /// For each statement, the loops around it.
    pub nesting: Vec<Vec<usize>>,
    /// For each statement, its phase. Empty if there are none.
    pub phases: Vec<usize>,
    pub tensors: Vec<Tensor>,
    pub statements: Vec<Statement>,
}

impl Kernel {
    pub fn is_float(&self) -> bool {
        self.scalar.starts_with('f')
    }

    /// The loops around one of its statements.
    pub fn loops_of(&self, statement: &Statement) -> &[usize] {
        &self.nesting[self.statements.iter().position(|own| std::ptr::eq(own, statement)).unwrap()]
    }

    /// The name and the value of each dynamic size, in declaration order.
    pub fn arguments(&self) -> Vec<(String, i64)> {
        let sizes = (0..self.sizes.len())
            .filter(|&size| self.dynamic[size])
            .map(|size| (format!("n{size}"), self.sizes[size]));
        let count = |(number, count): (usize, &Count)| {
            if let Count::Dynamic(count) = count { Some((format!("r{number}"), *count)) } else { None }
        };
        sizes.chain(self.loops.iter().enumerate().filter_map(count)).collect()
    }

    /// Whether the function of a phase takes an argument.
    pub fn passes(&self, phase: usize, tensor: usize) -> bool {
        let names = |statement: &Statement| {
            let reads = [&statement.value].into_iter().chain(&statement.then).flat_map(Expr::reads);
            reads.chain([&statement.target]).any(|access| access.tensor == tensor)
        };
        self.statements.iter().zip(&self.phases).any(|(statement, &own)| own == phase && names(statement))
    }

    /// The same with every size fixed.
    pub fn fixed(&self) -> Self {
        let fixed =
            |&count: &Count| if let Count::Dynamic(count) = count { Count::Fixed(count) } else { count };
        Self {
            dynamic: vec![false; self.sizes.len()],
            loops: self.loops.iter().map(fixed).collect(),
            ..self.clone()
        }
    }

    /// Each statement that runs, in order, with the counter of each loop.
    pub fn rounds(&self) -> Vec<(&Statement, Vec<i64>)> {
        let mut rounds = Vec::new();
        self.add_rounds(
            &Vec::from_iter(0..self.statements.len()),
            0,
            &mut vec![0; self.loops.len()],
            &mut rounds,
        );
        rounds
    }

    fn add_rounds<'a>(
        &'a self,
        numbers: &[usize],
        depth: usize,
        counters: &mut [i64],
        rounds: &mut Vec<(&'a Statement, Vec<i64>)>,
    ) {
        for run in numbers.chunk_by(|&a, &b| self.nesting[a].get(depth) == self.nesting[b].get(depth)) {
            let Some(&own) = self.nesting[run[0]].get(depth) else {
                rounds.extend(run.iter().map(|&number| (&self.statements[number], counters.to_vec())));
                continue;
            };
            let count = match self.loops[own] {
                Count::Fixed(count) | Count::Dynamic(count) => count,
                Count::Counter(outer) => counters[outer],
            };
            for round in 0..count {
                counters[own] = round;
                self.add_rounds(run, depth + 1, counters, rounds);
            }
        }
    }

    /// The points that dense loops over all indices pass.
    pub fn volume(&self) -> i64 {
        let of = |(statement, _): (&Statement, _)| -> i64 {
            let used =
                (0..INDICES).filter(|&index| statement.target.uses(index) || statement.value.uses(index));
            used.map(|index| self.sizes[size_of(index)]).product()
        };
        self.rounds().into_iter().map(of).sum()
    }

    pub fn extents(&self, shape: &[usize]) -> Vec<i64> {
        shape.iter().map(|&size| self.sizes[size]).collect()
    }
}

/// Every point below `extents`, in row-major order.
pub fn points(extents: &[i64]) -> Vec<Vec<i64>> {
    extents.iter().fold(vec![Vec::new()], |points, &extent| {
        points
            .iter()
            .flat_map(|point| (0..extent).map(move |at| [point.as_slice(), &[at]].concat()))
            .collect()
    })
}

/// A xorshift stream.
pub struct Dice(u64);

impl Dice {
    pub fn new(seed: u64) -> Self {
        let mut dice = Self(seed.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15) | 1);
        (0..4).for_each(|_| _ = dice.below(2));
        dice
    }

    pub fn below(&mut self, end: usize) -> usize {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        (self.0 >> 20) as usize % end
    }

    pub fn chance(&mut self, percent: usize) -> bool {
        self.below(100) < percent
    }

    pub fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())].clone()
    }
}
