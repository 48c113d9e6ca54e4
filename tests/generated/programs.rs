//! Makes random programs of the kinds that tiles cross: stencils, chains of products, and layers.

use crate::generate::{Generator, plain};
use crate::model::{Access, Affine, COMPARISONS, Expr, LANE, SIZES, Source, Statement};

/// The rows, and a second index over them.
const ROW: usize = 0;
const COLUMN: usize = SIZES;

/// The state of a program: dense tensors with the same indices.
struct State {
    indices: Vec<usize>,
    /// Those that have a value, and the sparse matrices over the rows.
    tensors: Vec<usize>,
    matrices: Vec<usize>,
}

impl State {
    fn access(&self, tensor: usize, from: usize, to: usize) -> Access {
        plain(
            tensor,
            &Vec::from_iter(self.indices.iter().map(|&index| if index == from { to } else { index })),
        )
    }
}

impl Generator<'_> {
    pub fn program(&mut self) {
        let layouts: [&[usize]; 9] = [
            &[ROW],
            &[ROW],
            &[ROW, LANE],
            &[ROW, LANE],
            &[LANE, ROW],
            &[ROW, 1],
            &[ROW, 1, LANE],
            &[1, ROW, LANE],
            &[ROW, 2, 1],
        ];
        let indices = self.dice.pick(&layouts).to_vec();
        if self.kernel.derived.is_none() {
            self.kernel.sizes[ROW] =
                self.dice.pick(if indices.len() == 1 { &[40, 70, 97, 130] } else { &[9, 17, 30, 50] });
        }
        let matrices = Vec::from_iter((0..self.dice.pick(&[0, 0, 1, 1, 2])).map(|_| self.matrix()));
        let role = self.dice.pick(&["in", "in", "inout"]);
        let mut state =
            State { tensors: vec![self.declare(role, false, indices.clone())], indices, matrices };
        for remaining in (0..self.dice.pick(&[2, 2, 3, 3, 4, 6])).rev() {
            self.change_loops();
            let source = state.tensors[state.tensors.len() - 1];
            let is_open = |tensor: &usize| *tensor != source && self.kernel.tensors[*tensor].role != "in";
            let target = match state.tensors.iter().position(is_open) {
                Some(at) if self.dice.chance(50) && (remaining > 0 || role == "inout") => {
                    state.tensors.remove(at)
                }
                _ => {
                    let role =
                        if remaining == 0 { "out" } else { self.dice.pick(&["temp", "temp", "temp", "out"]) };
                    self.declare(role, false, state.indices.clone())
                }
            };
            let statement = self.step(&state, plain(target, &state.indices), source);
            let mirrored = self.mirrored(&statement, &state, source);
            [statement].into_iter().chain(mirrored).for_each(|statement| self.add(statement));
            state.tensors.push(target);
            if self.dice.chance(15) {
                self.dot(&state, target);
            }
        }
    }

    /// A sum over the rows of what was just made, and perhaps over its other indices.
    fn dot(&mut self, state: &State, made: usize) {
        let kept = Vec::from_iter(
            state.indices.iter().copied().filter(|&index| index != ROW && self.dice.chance(40)),
        );
        let total = plain(self.declare("out", false, kept.clone()), &kept);
        let [a, b] =
            [made, self.dice.pick(&state.tensors)].map(|tensor| Expr::Read(plain(tensor, &state.indices)));
        let then = self.dice.chance(30).then(|| Expr::infix('-', Expr::Read(total.clone()), Expr::Number(1)));
        let statement = Statement::new(total, self.dice.pick(&["", "", "+"]), Expr::infix('*', a, b));
        self.add(Statement { then, ..statement });
    }

    /// Now and then, a product with the transpose that adds to the same target.
    fn mirrored(&mut self, first: &Statement, state: &State, source: usize) -> Option<Statement> {
        let matrix = first.value.reads().into_iter().find(|read| state.matrices.contains(&read.tensor))?;
        let value = Expr::infix('*', Expr::Read(matrix.clone()), Expr::Read(plain(source, &state.indices)));
        let conditions =
            vec![(Affine::index(COLUMN), self.dice.pick(&["<", "!=", "<="]), Affine::index(ROW))];
        let statement = Statement::new(
            state.access(first.target.tensor, ROW, COLUMN),
            self.dice.pick(&["+", "-"]),
            value,
        );
        self.dice
            .chance(if state.indices.len() == 1 { 40 } else { 5 })
            .then_some(Statement { conditions, ..statement })
    }

    /// A band with gaps, whose rows may be shuffled.
    fn matrix(&mut self) -> usize {
        let (role, rows) = (self.dice.pick(&["const", "const", "in"]), self.kernel.sizes[ROW]);
        let matrix = self.declare(role, true, vec![ROW, ROW]);
        let mut order = Vec::from_iter(0..rows);
        if self.dice.chance(60) {
            order.sort_by_cached_key(|_| self.dice.below(1000));
        }
        let pairs =
            Vec::from_iter((0..rows).flat_map(|row| (row - 2..row + 3).map(move |column| [row, column])));
        let mut values = std::collections::BTreeMap::new();
        for at in pairs.into_iter().filter(|at| (0..rows).contains(&at[1])) {
            if self.dice.chance(70) {
                values.insert(at.map(|at| order[at as usize]).to_vec(), self.number().clamp(-2, 2));
            }
        }
        let tensor = &mut self.kernel.tensors[matrix];
        (tensor.source, tensor.values, tensor.block_rank) = (Source::Bound, values, 0);
        matrix
    }

    fn shifted(&mut self, state: &State, tensor: usize, moves_rows: bool) -> Expr {
        let mut access = plain(tensor, &state.indices);
        for (subscript, _) in
            access.subscripts.iter_mut().zip(&state.indices).filter(|(_, index)| moves_rows || **index != ROW)
        {
            subscript.constant = self.dice.pick(&[0, 0, 0, 0, 1, -1, 1, -1, 2]);
        }
        Expr::Read(access)
    }

    fn step(&mut self, state: &State, target: Access, source: usize) -> Statement {
        let (own, axis) =
            (|tensor: usize| Expr::Read(plain(tensor, &state.indices)), self.dice.pick(&state.indices));
        let mut value = match self.dice.below(10) {
            0..=5 if !state.matrices.is_empty() => {
                let matrix = plain(
                    self.dice.pick(&state.matrices),
                    &self.dice.pick(&[[ROW, COLUMN], [ROW, COLUMN], [COLUMN, ROW]]),
                );
                let mut read = state.access(source, ROW, COLUMN);
                if let Some(at) =
                    state.indices.iter().position(|&index| index != ROW).filter(|_| self.dice.chance(10))
                {
                    read.subscripts[at].constant = self.dice.pick(&[1, -1]);
                }
                Expr::infix('*', Expr::Read(matrix), Expr::Read(read))
            }
            6 if !state.matrices.is_empty() && state.indices.len() > 1 => self.attend(state, source),
            5 | 7 => {
                let role = self.dice.pick(&["const", "in"]);
                let weights = plain(
                    self.declare(role, false, vec![axis, axis]),
                    &self.dice.pick(&[[axis, axis + SIZES], [axis + SIZES, axis]]),
                );
                Expr::infix('*', Expr::Read(state.access(source, axis, axis + SIZES)), Expr::Read(weights))
            }
            8 => own(source),
            _ => {
                let moves_rows = state.matrices.is_empty() || self.dice.chance(30);
                let sum = (0..self.dice.below(4)).fold(own(source), |sum, _| {
                    Expr::infix('+', sum, self.shifted(state, source, moves_rows))
                });
                if self.dice.chance(60) { Expr::infix('*', Expr::Number(self.number()), sum) } else { sum }
            }
        };
        if self.dice.chance(35) {
            value = Expr::infix('-', value, own(self.dice.pick(&state.tensors)));
        }
        if let Some(counter) = self.counter(25) {
            let factor = Expr::Named(Affine { counter: Some(counter), ..Affine::constant(0) });
            value = Expr::infix('+', value, Expr::infix('*', factor, own(source)));
        }
        let then = match self.dice.below(6) {
            0 => Some(Expr::Call("max", vec![Expr::Read(target.clone()), Expr::Number(0)])),
            1 if self.kernel.is_float() => Some(self.function(Expr::Read(target.clone()))),
            2 if self.dice.chance(40) => {
                let own = Expr::Read(target.clone());
                let sign = Expr::Call("sign", vec![own.clone()]);
                Some(Expr::Select(
                    self.dice.pick(&COMPARISONS),
                    vec![own.clone(), Expr::Number(1), sign, own],
                ))
            }
            _ => None,
        };
        Statement { then, ..Statement::new(target, self.dice.pick(&["", "", "", "", "+"]), value) }
    }

    /// A sampled product, and the product with that.
    fn attend(&mut self, state: &State, source: usize) -> Expr {
        let (scores, matrix) = (self.declare("temp", true, vec![ROW, ROW]), state.matrices[0]);
        let values = self.kernel.tensors[matrix].values.keys().map(|at| (at.clone(), 1)).collect();
        let tensor = &mut self.kernel.tensors[scores];
        (tensor.masked, tensor.block_rank) = (true, 0);
        (tensor.source, tensor.values) = (Source::Like(matrix), values);
        let [own, other] = [ROW, COLUMN].map(|row| Expr::Read(state.access(source, ROW, row)));
        self.add(Statement::new(plain(scores, &[ROW, COLUMN]), "", Expr::infix('*', own, other.clone())));
        Expr::infix('*', Expr::Read(plain(scores, &[ROW, COLUMN])), other)
    }
}
