//! Makes programs that are independent along their last axis, or along their first.

use crate::generate::{Generator, plain};
use crate::model::{Affine, Expr, LANE, SIZES, Statement};
use crate::text::name;

/// The subscripts of a row of a state, whose batch may come first.
fn arranged(row: usize, is_first: bool) -> [usize; 2] {
    if is_first { [LANE, row] } else { [row, LANE] }
}

impl Generator<'_> {
    pub fn batch(&mut self) {
        let is_wide = self.dice.chance(12);
        self.has_lanes = true;
        self.kernel.sizes[LANE] = self.dice.pick(&[1, 3, 8, 16, 17, 17, 19, 33, 33, 67, 150]);
        if is_wide {
            self.kernel.sizes[LANE] = self.dice.pick(&[1, 3, 9, 67, 131]);
        }
        let role = self.dice.pick(&["in", "inout"]);
        let is_first = !is_wide && self.dice.chance(40);
        let mut state = self.declare(role, false, arranged(0, is_first).to_vec());
        let steps = self.dice.pick(&[3, 6, 9, 12]);
        for remaining in (0..steps).rev() {
            self.change_loops();
            match self.dice.below(4 * steps) {
                0 => self.system(),
                1 => {
                    let statement = self.solve();
                    self.add(statement);
                }
                2..=4 => {
                    let statement = self.statement(false);
                    self.add(statement);
                }
                _ => {}
            }
            let role = if remaining == 0 { "out" } else { "temp" };
            state = self.product(state, role, is_first, is_wide && remaining == 1);
        }
        if self.kernel.tensors[0].role == "inout" {
            self.add(Statement::new(
                plain(0, &arranged(0, is_first)),
                "-",
                Expr::Read(plain(state, &arranged(0, is_first))),
            ));
        }
    }

    /// A scalar temp that all of the batch shares.
    fn scalar(&mut self) -> Expr {
        let role = self.dice.pick(&["in", "const"]);
        let [given, own] = [role, "temp"].map(|role| plain(self.declare(role, false, Vec::new()), &[]));
        let step = match self.counter(50) {
            None => Expr::Number(1),
            counter => Expr::Named(Affine { counter, ..Affine::constant(0) }),
        };
        let op = self.dice.pick(&["", "+"]);
        self.add(Statement::new(own.clone(), op, Expr::infix('+', Expr::Read(given), step)));
        Expr::Read(own)
    }

    /// Multiplies the state by a shared matrix, and gives the next. A long product has too many terms for straight-line code.
    fn product(&mut self, state: usize, role: &'static str, is_first: bool, is_long: bool) -> usize {
        let (of_matrix, sparse) = (self.dice.pick(&["const", "in"]), self.dice.chance(70));
        let (matrix, next) = (
            self.declare(of_matrix, sparse, vec![0, 0]),
            self.declare(role, false, arranged(0, is_first).to_vec()),
        );
        let times = |indices: [usize; 2], right| Expr::infix('*', Expr::Read(plain(matrix, &indices)), right);
        let read = |row: usize| Expr::Read(plain(state, &arranged(row, is_first)));
        let mut statement =
            Statement::new(plain(next, &arranged(0, is_first)), "", times([0, SIZES], read(SIZES)));
        let [a, x] = [matrix, state].map(name);
        match self.dice.below(5) {
            _ if is_long => {
                let rows = self.kernel.sizes[0];
                let index = self.fresh(&[12_001 / rows + 1]);
                let term = Expr::Call("max", vec![read(0), self.vector(index)]);
                statement.value = Expr::infix('+', statement.value, term);
            }
            0 => {
                statement.then = Some(Expr::Call("abs", vec![Expr::Read(statement.target.clone())]));
                statement.shorthand = (!is_first).then(|| format!("abs({a} * {x})"));
            }
            1 => {
                statement.value = times([0, SIZES], times([SIZES, 2 * SIZES], read(2 * SIZES)));
                statement.shorthand = (!is_first).then(|| format!("{a} * ({a} * {x})"));
            }
            2 => statement.value = Expr::infix('*', self.scalar(), statement.value),
            _ => statement.op = self.dice.pick(&["", "+"]),
        }
        self.add(statement);
        next
    }
}
