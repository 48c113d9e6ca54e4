//! Makes random statements that are solved together: factorisations without division, and coupled substitutions.

use crate::generate::{Generator, plain, sizes_of};
use crate::model::{Affine, Condition, Expr, LANE, SIZES, Statement};

const I: usize = 0;
const J: usize = SIZES;
const K: usize = 2 * SIZES;

fn compare(left: usize, comparison: &'static str, right: usize) -> Condition {
    (Affine::index(left), comparison, Affine::index(right))
}

impl Generator<'_> {
    /// Adds the statements in any order.
    pub fn system(&mut self) {
        let is_backward = self.dice.chance(20);
        let in_turn = match self.dice.below(3) {
            _ if is_backward => self.substitutions(),
            0 => self.triangle_and_diagonal(),
            _ => self.elimination(),
        };
        let mut statements = Vec::from_iter(in_turn.into_iter().enumerate());
        statements.sort_by_cached_key(|_| self.dice.below(100));
        for (place, (turn, statement)) in statements.into_iter().enumerate() {
            self.add(Statement { solve: Some(is_backward), joint: Some((turn, place == 0)), ..statement });
        }
    }

    fn laned(&self, indices: &[usize]) -> Vec<usize> {
        indices.iter().copied().chain(self.has_lanes.then_some(LANE)).collect()
    }

    fn at(&self, tensor: usize, indices: &[usize]) -> Expr {
        Expr::Read(plain(tensor, &self.laned(indices)))
    }

    /// A sparse matrix times anything known.
    fn given(&mut self, indices: &[usize]) -> Expr {
        let (factor, role) = (self.known(&self.laned(&indices[..1])), self.dice.pick(&["const", "in", "in"]));
        Expr::infix('*', Expr::Read(plain(self.declare(role, true, sizes_of(indices)), indices)), factor)
    }

    fn unknown(&mut self, roles: &[&'static str], rank: usize) -> usize {
        let (role, sparse) = (self.dice.pick(roles), self.dice.chance(if rank == 2 { 85 } else { 15 }));
        self.declare(role, sparse, sizes_of(&self.laned(&[I, J][..rank])))
    }

    fn assign(
        &mut self,
        tensor: usize,
        indices: &[usize],
        value: Expr,
        conditions: Vec<Condition>,
    ) -> Statement {
        let op = self.dice.pick(&["", "", "", "+", "-"]);
        Statement { conditions, ..Statement::new(plain(tensor, &self.laned(indices)), op, value) }
    }

    /// As in L U, or in L D L'.
    fn elimination(&mut self) -> Vec<Statement> {
        let (given, shift) = (self.given(&[I, J]), self.known(&self.laned(&[J])));
        let (whole, lower) =
            (self.unknown(&["out", "inout", "temp"], 2), self.unknown(&["out", "temp", "temp"], 2));
        let (scale, is_symmetric) = (self.unknown(&["out"], 1), self.dice.chance(50));
        let (right, side) =
            if is_symmetric { ([J, K], compare(J, "<=", I)) } else { ([K, J], compare(K, "<", I)) };
        let update =
            Expr::infix('-', given, Expr::infix('*', self.at(lower, &[I, K]), self.at(whole, &right)));
        let (pivot, scaled) = (
            Expr::infix('+', self.at(whole, &[J, J]), shift),
            Expr::infix('*', self.at(whole, &[I, J]), self.at(scale, &[J])),
        );
        vec![
            self.assign(whole, &[I, J], update, vec![compare(K, "<", J), side]),
            self.assign(scale, &[J], pivot, Vec::new()),
            self.assign(lower, &[I, J], scaled, vec![compare(J, "<", I)]),
        ]
    }

    /// Two statements write one tensor, as in Cholesky's method.
    fn triangle_and_diagonal(&mut self) -> Vec<Statement> {
        let (below, on) = (self.given(&[I, J]), self.known(&self.laned(&[I])));
        let factor = self.unknown(&["out", "inout"], 2);
        let less = |given, row: usize| {
            Expr::infix('-', given, Expr::infix('*', self.at(factor, &[I, K]), self.at(factor, &[row, K])))
        };
        let (on, below) = (less(on, I), less(below, J));
        let then = Some(Expr::infix('*', self.at(factor, &[I, J]), self.at(factor, &[J, J])));
        vec![
            self.assign(factor, &[I, I], on, vec![compare(K, "<", I)]),
            Statement {
                then,
                ..self.assign(factor, &[I, J], below, vec![compare(K, "<", J), compare(J, "<", I)])
            },
        ]
    }

    /// Two vectors that need each other, from the last element to the first.
    fn substitutions(&mut self) -> Vec<Statement> {
        let (start, coupling, shift) =
            (self.known(&self.laned(&[I])), self.given(&[I, J]), self.known(&self.laned(&[I])));
        let (first, second) =
            (self.unknown(&["out", "inout", "temp"], 1), self.unknown(&["out", "inout"], 1));
        let sum = Expr::infix('-', start, Expr::infix('*', coupling, self.at(second, &[J])));
        let next = Expr::infix('+', self.at(first, &[I]), shift);
        vec![
            self.assign(first, &[I], sum, vec![compare(J, ">", I)]),
            self.assign(second, &[I], next, Vec::new()),
        ]
    }
}
