//! Makes random kernels that the language accepts.

use crate::model::{
    Access, Affine, COMPARISONS, Condition, Count, Dice, Expr, Kernel, LANE, SHARED_INDICES, SIZES, Source,
    Statement, Tensor, points, size_of,
};
use crate::text::name;

pub struct Generator<'a> {
    pub dice: &'a mut Dice,
    pub kernel: Kernel,
    pub has_lanes: bool,
    /// The share of the tensors that are sparse, in percent.
    sparse: usize,
    /// The loops around the statement.
    pub open: Vec<usize>,
    /// The statement's target, its left indices, and those that stand alone somewhere in it so far.
    target: usize,
    left: Vec<usize>,
    alone: Vec<usize>,
    /// The statement is a sum, in which an absent entry and a zero are the same.
    is_sum: bool,
}

/// How large a kernel's sizes are.
#[derive(Clone, Copy, PartialEq)]
pub enum Scale {
    Small,
    /// Enough for vectors and tiles.
    Large,
}

/// What a kernel is made to have.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Theme {
    Any,
    Until,
    Windows,
    Batch,
}

pub fn kernel(dice: &mut Dice, scale: Scale, theme: Theme) -> Kernel {
    let scale = if theme == Theme::Batch { Scale::Small } else { scale };
    let scalar = dice.pick(&["f64", "f64", "f64", "f32", "f32", "i32", "i64", "u32", "u64"]);
    let mut sizes = [0; SIZES].map(|_| match scale {
        Scale::Small => dice.pick(&[1, 2, 2, 3, 3, 3, 4, 4, 5]),
        Scale::Large => dice.pick(&[1, 2, 3, 5, 7, 8, 13, 16, 19, 24, 33, 50, 70]),
    });
    sizes[LANE] = dice.pick(&[2, 2, 3, 4, 4, 6, 9, 17])
        * if scale == Scale::Large { dice.pick(&[1, 1, 2, 4]) } else { 1 };
    let [a, b, ..] = sizes;
    let expressions =
        [("n0 + 1", a + 1), ("2 * n0 - 1", 2 * a - 1), ("(n0 + n1) / 2", (a + b) / 2), ("n0 * n1", a * b)];
    let derived = Some(dice.pick(&expressions)).filter(|derived| derived.1 <= 100 && dice.chance(25));
    sizes[2] = derived.map_or(sizes[2], |derived| derived.1);
    let (dynamic, derived) = (vec![false; SIZES], derived.map(|derived| (2, derived.0)));
    let (loops, nesting, phases, tensors, statements) = Default::default();
    let kernel = Kernel {
        scalar,
        sizes: sizes.to_vec(),
        dynamic,
        derived,
        loops,
        nesting,
        phases,
        tensors,
        statements,
    };
    let (has_lanes, sparse, (open, left, alone)) =
        (dice.chance(25), dice.pick(&[0, 25, 55, 55]), Default::default());
    let mut generator =
        Generator { dice, kernel, has_lanes, sparse, open, target: 0, left, alone, is_sum: true };
    if theme == Theme::Windows && generator.dice.chance(10) {
        generator.flat_product();
    } else if theme == Theme::Windows {
        generator.convolutions();
    } else if theme == Theme::Batch {
        generator.batch();
    } else if scale == Scale::Large && generator.dice.chance(55) {
        generator.program();
    } else {
        for remaining in (0..generator.dice.pick(&[1, 1, 2, 2, 3])).rev() {
            generator.change_loops();
            if generator.dice.chance(12) {
                generator.system();
                continue;
            }
            let statement = match generator.dice.below(10) {
                0 => generator.solve(),
                1 if !has_lanes => generator.shorthand(),
                _ => generator.statement(remaining == 0),
            };
            generator.add(statement);
        }
    }
    generator.make_dynamic(if matches!(theme, Theme::Windows | Theme::Batch) { 70 } else { 45 });
    if matches!(theme, Theme::Windows | Theme::Batch) && generator.dice.chance(12) {
        generator.empty_a_size();
    }
    if theme != Theme::Batch {
        generator.cut_into_phases();
    }
    if theme == Theme::Until || theme != Theme::Any && generator.dice.chance(20) {
        (0..generator.dice.pick(&[1, 1, 2])).for_each(|_| generator.wrap_in_loop());
        (0..generator.dice.pick(&[1, 1, 2, 3])).for_each(|_| generator.add_test(theme == Theme::Batch));
    }
    generator.kernel
}

pub fn plain(tensor: usize, indices: &[usize]) -> Access {
    Access { tensor, subscripts: indices.iter().copied().map(Affine::index).collect() }
}

pub fn sizes_of(indices: &[usize]) -> Vec<usize> {
    indices.iter().map(|&index| size_of(index)).collect()
}

impl Generator<'_> {
    pub fn add(&mut self, statement: Statement) {
        self.kernel.statements.push(statement);
        self.kernel.nesting.push(self.open.clone());
    }

    pub fn change_loops(&mut self) {
        if self.dice.chance(30) {
            self.open.pop();
        }
        while self.open.len() < 2 && self.dice.chance(18) {
            let count = self.dice.pick(&[0, 1, 2, 3, 3, 5, 18, 19, 33]);
            self.kernel.loops.push(match self.open.last() {
                Some(&outer) if self.dice.chance(30) => Count::Counter(outer),
                _ if self.dice.chance(25) => Count::Dynamic(count.max(1)),
                _ => Count::Fixed(count),
            });
            self.open.push(self.kernel.loops.len() - 1);
        }
    }

    /// The counter of an open loop, now and then.
    pub fn counter(&mut self, percent: usize) -> Option<usize> {
        (!self.open.is_empty() && self.dice.chance(percent)).then(|| self.dice.pick(&self.open.clone()))
    }

    /// Now and then, wherever no loop and no system goes on.
    fn cut_into_phases(&mut self) {
        let Kernel { nesting, statements, phases, .. } = &mut self.kernel;
        for number in (0..statements.len()).take(if self.dice.chance(25) { usize::MAX } else { 0 }) {
            let loop_goes_on =
                || nesting[number].first().is_some_and(|own| nesting[number - 1].first() == Some(own));
            let is_new =
                number > 0 && !statements[number].goes_on() && !loop_goes_on() && self.dice.chance(60);
            phases.push(phases.last().unwrap_or(&0) + usize::from(is_new));
        }
    }

    /// An expression in these indices alone, which reads only what is declared so far.
    pub fn known(&mut self, indices: &[usize]) -> Expr {
        (self.target, self.left, self.alone, self.is_sum) =
            (usize::MAX, indices.to_vec(), indices.to_vec(), true);
        self.expr(0, true, true)
    }

    /// Any size that only the dense dimensions of plain arguments and temps have.
    fn make_dynamic(&mut self, percent: usize) {
        let fixed_rank = |tensor: &Tensor| match tensor.packed || tensor.role == "const" {
            true => tensor.shape.len(),
            false => usize::from(tensor.sparse) * (tensor.shape.len() - tensor.block_rank),
        };
        let fixed = Vec::from_iter(
            self.kernel.tensors.iter().flat_map(|tensor| tensor.shape[..fixed_rank(tensor)].to_vec()),
        );
        let (derived, is_wanted) = (self.kernel.derived.map(|derived| derived.0), self.dice.chance(percent));
        for size in (0..self.kernel.sizes.len())
            .filter(|size| is_wanted && !fixed.contains(size) && Some(*size) != derived)
        {
            self.kernel.dynamic[size] = (size == LANE
                || derived.is_none_or(|derived| !fixed.contains(&derived)))
                && self.dice.chance(70);
        }
    }

    /// Makes a dynamic size zero, if only dense tensors have it and no subscript along it is a constant.
    fn empty_a_size(&mut self) {
        let Kernel { sizes, dynamic, tensors, .. } = &mut self.kernel;
        let is_dense = |size: &usize| !tensors.iter().any(|own| own.sparse && own.shape.contains(size));
        let fit = Vec::from_iter((LANE..sizes.len()).filter(|&size| dynamic[size]).filter(is_dense));
        let Some(&size) = fit.get(self.dice.below(fit.len().max(1))) else { return };
        sizes[size] = 0;
        for tensor in tensors.iter_mut().filter(|own| own.shape.contains(&size) && own.source != Source::None)
        {
            (tensor.source, tensor.values) = (Source::Bound, Default::default());
        }
    }

    pub fn number(&mut self) -> i64 {
        match self.kernel.scalar {
            "u32" | "u64" => self.dice.pick(&[0, 1, 2, 3, 5, 70_000, 4_000_000_000]),
            "i32" | "i64" => self.dice.pick(&[0, 1, -1, 2, -3, 70_000, -2_147_483_648]),
            _ => self.dice.pick(&[0, 1, -1, 2, -2, 3, -3, 5]),
        }
    }

    pub fn declare(&mut self, role: &'static str, sparse: bool, shape: Vec<usize>) -> usize {
        let is_written = !matches!(role, "const" | "in");
        let masked = sparse && is_written && self.dice.chance(40);
        let block_rank = match shape.last() {
            Some(&LANE) => usize::from(sparse),
            _ => usize::from(sparse) * self.dice.pick(&[0, 0, 0, 0, 0, 0, 1, 1, 2]).min(shape.len()),
        };
        let is_like = |other: &Tensor| {
            other.sparse && !other.is_inferred() && (&other.shape, other.block_rank) == (&shape, block_rank)
        };
        let like = self.kernel.tensors.iter().position(is_like).filter(|_| sparse && self.dice.chance(25));
        let source = match role {
            "out" | "temp" if !sparse => Source::None,
            _ if is_written && !masked && self.dice.chance(30) => Source::None,
            _ if like.is_some() => Source::Like(like.unwrap_or(0)),
            _ if sparse && shape.len() == 2 && block_rank == 0 && self.dice.chance(15) => Source::Banded,
            _ => self.dice.pick(&[Source::Literal, Source::Bound]),
        };
        let density = if sparse { self.dice.pick(&[0, 10, 30, 50, 50, 70, 90]) } else { 100 };
        let (mut values, mut has_entry) = (std::collections::BTreeMap::new(), false);
        for at in points(&self.kernel.extents(&shape)) {
            if at[shape.len() - block_rank..].iter().all(|&inner| inner == 0) {
                has_entry = self.dice.chance(density);
            }
            match source {
                Source::Like(other) if self.kernel.tensors[other].values.contains_key(&at) => {
                    _ = values.insert(at, 1)
                }
                Source::Banded if (at[0] - at[1]).abs() <= 1 => _ = values.insert(at, 1),
                Source::Literal | Source::Bound if has_entry => _ = values.insert(at, self.number()),
                _ => {}
            }
        }
        let packed = role != "const" && !shape.contains(&LANE) && self.dice.chance(20);
        self.kernel.tensors.push(Tensor { role, sparse, masked, packed, shape, block_rank, source, values });
        self.kernel.tensors.len() - 1
    }

    fn index_over(&mut self, size: usize) -> usize {
        if size == LANE { LANE } else { size + SIZES * self.dice.pick(&[0, 0, 0, 1, 1, 2]) }
    }

    fn indices(&mut self, ranks: &[usize]) -> Vec<usize> {
        let rank = self.dice.pick(ranks);
        (0..rank).map(|_| self.dice.pick(&[0, 0, 1, 1, 2, SIZES, SIZES + 1])).collect()
    }

    /// A subscript over indices that already have a range.
    fn affine(&mut self, allowed: &[usize], size: usize) -> Affine {
        let known: Vec<usize> =
            self.alone.iter().copied().filter(|index| allowed.contains(index) && *index != LANE).collect();
        if known.is_empty() || self.dice.chance(25) {
            let length = self.kernel.sizes[size];
            let fits = |count: Count| matches!(count, Count::Fixed(count) | Count::Dynamic(count) if count <= length);
            return match self.counter(60).filter(|&counter| fits(self.kernel.loops[counter])) {
                None => Affine::constant(self.dice.below(length as usize) as i64),
                counter => Affine { counter, ..Affine::constant(0) },
            };
        }
        let (first, second) = (self.dice.pick(&known), self.dice.pick(&known));
        match self.dice.below(6) {
            0 => Affine { multiples: vec![(-1, first)], size: Some(size), ..Affine::constant(-1) },
            1 => Affine { multiples: vec![(2, first)], ..Affine::constant(self.dice.pick(&[0, -1])) },
            2 if first != second => Affine {
                multiples: vec![(1, first), (self.dice.pick(&[1, -1]), second)],
                ..Affine::constant(0)
            },
            _ => Affine {
                constant: self.dice.pick(&[1, -1, 2]),
                counter: self.counter(25),
                ..Affine::index(first)
            },
        }
    }

    /// Reads an earlier tensor or a new input. With `left_only`, it uses no reduced index.
    fn read(&mut self, left_only: bool) -> Expr {
        let allowed: Vec<usize> = if left_only { self.left.clone() } else { (0..SHARED_INDICES).collect() };
        let is_summed_only = |tensor: usize| {
            self.kernel
                .statements
                .iter()
                .all(|earlier| earlier.target.tensor != tensor || matches!(earlier.op, "" | "+" | "-"))
        };
        let readable = |&tensor: &usize| {
            tensor != self.target
                && self.kernel.tensors[tensor].shape.iter().all(|&size| size < SIZES)
                && (!self.kernel.tensors[tensor].is_inferred() || self.is_sum && is_summed_only(tensor))
        };
        let earlier: Vec<usize> = (0..self.kernel.tensors.len()).filter(readable).collect();
        let tensor =
            if !earlier.is_empty() && self.dice.chance(55) { self.dice.pick(&earlier) } else { self.input() };
        let mut subscripts = Vec::new();
        for size in self.kernel.tensors[tensor].shape.clone() {
            let index = self.index_over(size);
            if size == LANE || allowed.contains(&index) && self.dice.chance(85) {
                self.alone.push(index);
                subscripts.push(Affine::index(index));
            } else {
                subscripts.push(self.affine(&allowed, size));
            }
        }
        Expr::Read(Access { tensor, subscripts })
    }

    fn input(&mut self) -> usize {
        if self.has_lanes && self.dice.chance(45) {
            let shape = [sizes_of(&self.indices(&[0, 1, 1, 1, 2])), vec![LANE]].concat();
            let sparse = self.dice.chance(self.sparse / 2);
            return self.declare("in", sparse, shape);
        }
        let (role, sparse) = (self.dice.pick(&["const", "in", "in"]), self.dice.chance(self.sparse));
        let shape = sizes_of(&self.indices(&[0, 1, 1, 2, 2, 2, 2, 3]));
        self.declare(role, sparse, shape)
    }

    /// An expression. Inside a function, a factor on the right has no reduced index, so nothing is contracted.
    fn expr(&mut self, depth: usize, left_only: bool, in_function: bool) -> Expr {
        let inner = |this: &mut Self, in_function| this.expr(depth - 1, left_only, in_function);
        let abs = |value| Expr::Call("abs", vec![value]);
        match if depth == 0 { self.dice.below(8) } else { self.dice.below(37) } {
            0 if self.dice.chance(25) => {
                let counter = self.counter(70);
                Expr::Named(Affine {
                    counter,
                    size: counter.is_none().then(|| self.dice.below(SIZES)),
                    ..Affine::constant(0)
                })
            }
            0 => Expr::Number(self.number()),
            1..=10 => self.read(left_only),
            11..=21 => Expr::infix(
                '*',
                inner(self, in_function),
                self.expr(depth - 1, left_only || in_function, in_function),
            ),
            22..=25 => {
                Expr::infix(self.dice.pick(&['+', '-']), inner(self, in_function), inner(self, in_function))
            }
            26 => Expr::Negative(inner(self, in_function).into()),
            27 | 28 => {
                Expr::Call(self.dice.pick(&["min", "max"]), vec![inner(self, true), inner(self, true)])
            }
            29 if self.kernel.is_float() => Expr::infix(
                '/',
                inner(self, in_function),
                Expr::infix('+', abs(self.read(true)), Expr::Number(2)),
            ),
            30 | 31 if self.kernel.is_float() => {
                let argument = inner(self, true);
                self.function(argument)
            }
            32..=35 => {
                let mut argument = |numbers| match self.dice.chance(numbers) {
                    true => Expr::Number(if self.dice.chance(60) { 0 } else { self.number() }),
                    false => inner(self, true),
                };
                let arguments = [15, 55, 25, 40].map(&mut argument).to_vec();
                Expr::Select(self.dice.pick(&COMPARISONS), arguments)
            }
            _ => Expr::Call(self.dice.pick(&["abs", "sign"]), vec![inner(self, true)]),
        }
    }

    /// A function of floats, made safe for any argument.
    pub fn function(&mut self, argument: Expr) -> Expr {
        let magnitude = Expr::Call("abs", vec![argument.clone()]);
        let names = [
            "exp", "sqrt", "log", "tanh", "erf", "pow", "min", "abs", "sin", "cos", "floor", "sign", "select",
        ];
        match self.dice.pick(&names) {
            // The branch that is not taken is NaN.
            "select" => {
                let root = Expr::Call("sqrt", vec![Expr::infix('-', Expr::Number(-1), magnitude.clone())]);
                Expr::Select("<", vec![magnitude, Expr::Number(-1), root, argument])
            }
            "floor" => Expr::Call(
                "floor",
                vec![Expr::infix(
                    '/',
                    Expr::infix('+', Expr::infix('+', argument.clone(), argument), Expr::Number(1)),
                    Expr::Number(4),
                )],
            ),
            "exp" => Expr::Call("exp", vec![Expr::Negative(magnitude.into())]),
            name @ ("sqrt" | "log") => Expr::Call(name, vec![Expr::infix('+', magnitude, Expr::Number(1))]),
            "pow" => Expr::Call("pow", vec![argument, Expr::Number(2)]),
            "min" => Expr::Call("min", vec![argument, Expr::Infinity]),
            name => Expr::Call(name, vec![argument]),
        }
    }

    /// Starts a statement on a new tensor or one that was written before.
    fn choose_target(&mut self, is_last: bool) -> Access {
        let is_open = |&tensor: &usize| {
            let mut writers =
                self.kernel.statements.iter().filter(|earlier| earlier.target.tensor == tensor).peekable();
            writers.peek().is_some()
                && (!self.has_lanes || self.kernel.tensors[tensor].shape.last() == Some(&LANE))
                && writers.all(|earlier| {
                    !self.kernel.tensors[tensor].is_inferred() || matches!(earlier.op, "" | "+" | "-")
                })
        };
        let earlier: Vec<usize> = (0..self.kernel.tensors.len()).filter(is_open).collect();
        if !earlier.is_empty() && self.dice.chance(30) {
            self.target = self.dice.pick(&earlier);
            self.left = self.kernel.tensors[self.target]
                .shape
                .clone()
                .into_iter()
                .map(|size| self.index_over(size))
                .collect();
        } else {
            self.left = self.indices(&[0, 1, 1, 1, 2, 2, 3]);
            self.left.extend(self.has_lanes.then_some(LANE));
            let role =
                self.dice.pick(if is_last { &["inout", "out"] } else { &["inout", "out", "temp", "temp"] });
            let sparse = self.dice.chance(2 * self.sparse / 3);
            self.target = self.declare(role, sparse, sizes_of(&self.left));
        }
        self.alone = self.left.clone();
        plain(self.target, &self.left)
    }

    pub fn statement(&mut self, is_last: bool) -> Statement {
        let count = self.kernel.tensors.len();
        let mut target = self.choose_target(is_last);
        let tensor = self.kernel.tensors[self.target].clone();
        let ops = ["", "", "", "", "+", "+", "+", "-", "*", "min", "max", "&", "|", "^"];
        let sums_only = tensor.is_inferred() && (self.target < count || tensor.role == "inout");
        let op = self.dice.pick(
            &ops[..if sums_only {
                8
            } else if self.kernel.is_float() {
                11
            } else {
                14
            }],
        );
        self.is_sum = matches!(op, "" | "+" | "-");
        let depth = self.dice.pick(&[1, 1, 2, 2, 3]);
        let combine = if self.is_sum { '+' } else { '*' };
        if self.left.first().is_some_and(|&index| index != LANE) && self.dice.chance(12) {
            // The left side names only some elements, or some twice. A new operand keeps its indices alone.
            let narrow: Vec<usize> = self.left.iter().copied().filter(|&index| index != LANE).collect();
            self.alone.clone_from(&narrow);
            target.subscripts[0] = self.affine(&narrow, tensor.shape[0]);
            self.left.retain(|&index| target.uses(index));
            let anchor = self.declare("in", false, sizes_of(&narrow));
            let value =
                Expr::infix(combine, self.expr(depth, false, false), Expr::Read(plain(anchor, &narrow)));
            return Statement::new(target, op, value);
        }
        let (own, mut value) = (Expr::Read(target.clone()), self.expr(depth, false, false));
        if self.dice.chance(20) && (self.is_sum || !tensor.sparse) {
            let scaled = Expr::infix('*', self.expr(1, true, false), own.clone());
            value =
                if self.is_sum { Expr::infix(self.dice.pick(&['+', '-']), value, scaled) } else { scaled };
        }
        let conditions =
            (0..self.dice.pick(&[0, 0, 0, 1, 1, 2])).filter_map(|_| self.condition(&value)).collect();
        let then = match self.dice.below(10) {
            _ if tensor.is_inferred() && !self.is_sum => None,
            0 => Some(Expr::infix('*', own, self.expr(1, true, true))),
            1 => Some(Expr::Call("max", vec![own, Expr::Number(0)])),
            2 if !tensor.is_inferred() => Some(Expr::infix('-', self.expr(1, true, true), own)),
            _ => None,
        };
        Statement { conditions, then, ..Statement::new(target, op, value) }
    }

    /// Under a sum, a condition has at most one reduced index, which lets the reference apply it in that loop.
    fn condition(&mut self, value: &Expr) -> Option<Condition> {
        let used: Vec<usize> = (0..SHARED_INDICES)
            .filter(|&index| index != LANE && (value.uses(index) || self.left.contains(&index)))
            .collect();
        let others: Vec<usize> =
            used.iter().copied().filter(|index| !self.is_sum || self.left.contains(index)).collect();
        let index = (!used.is_empty()).then(|| self.dice.pick(&used))?;
        let other = if self.dice.chance(60) && !others.is_empty() {
            Affine::index(self.dice.pick(&others))
        } else {
            self.affine(&others, 0)
        };
        // An index that cancels would leave a condition on the others alone.
        let cancels = other.indices().any(|own| own == index);
        (!cancels).then(|| (Affine::index(index), self.dice.pick(&COMPARISONS), other))
    }

    pub fn solve(&mut self) -> Statement {
        let (i, j, lane) = (0, SIZES, Vec::from_iter(self.has_lanes.then_some(LANE)));
        let indices = |first: usize| [&[first], lane.as_slice()].concat();
        let (role, sparse) = (self.dice.pick(&["inout", "out"]), !self.has_lanes && self.dice.chance(20));
        self.target = self.declare(role, sparse, sizes_of(&indices(i)));
        (self.left, self.alone, self.is_sum) = (indices(i), indices(i), true);
        let (matrix_role, is_backward) = (self.dice.pick(&["const", "in"]), self.dice.chance(50));
        let matrix = plain(self.declare(matrix_role, true, vec![0, 0]), &self.dice.pick(&[[i, j], [j, i]]));
        let product = Expr::infix('*', Expr::Read(matrix), Expr::Read(plain(self.target, &indices(j))));
        let target = plain(self.target, &indices(i));
        let then = self
            .dice
            .chance(50)
            .then(|| Expr::infix('*', Expr::Read(target.clone()), self.expr(0, true, true)));
        Statement {
            op: self.dice.pick(&["", "+", "-"]),
            value: Expr::infix('-', self.expr(1, true, false), product),
            conditions: vec![(Affine::index(j), if is_backward { ">" } else { "<" }, Affine::index(i))],
            solve: Some(is_backward),
            joint: None,
            shorthand: None,
            target,
            then,
        }
    }

    /// `T += s * A * B`, where `A` may be transposed and `B` and `T` may be vectors.
    fn shorthand(&mut self) -> Statement {
        let (column, is_transposed) =
            (Vec::from_iter(self.dice.chance(50).then_some(2)), self.dice.chance(40));
        let operand = |this: &mut Self, roles: &[&'static str], indices: &[usize]| {
            let (role, sparse) = (this.dice.pick(roles), this.dice.chance(this.sparse));
            plain(this.declare(role, sparse, sizes_of(indices)), indices)
        };
        let target = operand(self, &["inout", "out"], &[&[0], column.as_slice()].concat());
        let factors =
            [&[][..], if is_transposed { &[1, 0] } else { &[0, 1] }, &[&[1], column.as_slice()].concat()]
                .map(|indices| operand(self, &["const", "in"], indices));
        let [scale, left, right] = factors.each_ref().map(|access| name(access.tensor));
        let shorthand = format!("{scale} * {left}{} * {right}", if is_transposed { "'" } else { "" });
        let value =
            factors.map(Expr::Read).into_iter().reduce(|left, right| Expr::infix('*', left, right)).unwrap();
        Statement {
            shorthand: Some(shorthand),
            ..Statement::new(target, self.dice.pick(&["", "+", "-"]), value)
        }
    }
}
