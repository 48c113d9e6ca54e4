//! Puts loops around the statements of a kernel, and `until` into its loops.

use crate::generate::{Generator, plain};
use crate::model::{Affine, COMPARISONS, Count, Expr, SIZES, Statement};

impl Generator<'_> {
    /// Puts some statements of one phase into a new outermost loop.
    pub fn wrap_in_loop(&mut self) {
        let (kernel, dice) = (&mut self.kernel, &mut *self.dice);
        let goes_on = |number: usize| {
            let outermost = kernel.nesting[number].first();
            kernel.statements[number].goes_on()
                || number > 0 && outermost.is_some() && outermost == kernel.nesting[number - 1].first()
        };
        let length = kernel.statements.len();
        let cuts = Vec::from_iter((0..length).filter(|&number| !goes_on(number)));
        let first = if dice.chance(50) { 0 } else { dice.pick(&cuts) };
        let mut ends = |&&end: &&usize| {
            end > first && (kernel.phases.get(end) != kernel.phases.get(first) || dice.chance(30))
        };
        let end = cuts.iter().find(&mut ends).copied().unwrap_or(length);
        let (count, own) = (dice.pick(&[0, 1, 2, 2, 3, 3, 4, 4, 5, 7, 18]), kernel.loops.len());
        kernel.loops.push(if dice.chance(25) { Count::Dynamic(count.max(1)) } else { Count::Fixed(count) });
        for nesting in &mut kernel.nesting[first..end] {
            if let Some(&inner) = nesting.first()
                && matches!(kernel.loops[inner], Count::Fixed(inner) if inner >= count && count > 2)
                && dice.chance(25)
            {
                kernel.loops[inner] = Count::Counter(own);
            }
            nesting.insert(0, own);
        }
    }

    /// Adds a test before or after a statement, in one of its loops. With `on_scalars` it reads no other tensor.
    pub fn add_test(&mut self, on_scalars: bool) {
        let kernel = &self.kernel;
        let mut places = Vec::new();
        for (number, nesting) in kernel.nesting.iter().enumerate() {
            for (place, other) in [(number, number.wrapping_sub(1)), (number + 1, number + 1)] {
                let others = kernel.nesting.get(other).into_iter().flatten();
                let shared = others.zip(nesting).take_while(|(a, b)| a == b).count();
                if !kernel.statements.get(place).is_some_and(Statement::goes_on) {
                    places.extend((shared.max(1)..=nesting.len()).map(|depth| (place, number, depth)));
                }
            }
        }
        if places.is_empty() {
            return;
        }
        let (place, beside, depth) = self.dice.pick(&places);
        self.open = self.kernel.nesting[beside][..depth].to_vec();
        let all_hold = (0..self.dice.pick(&[1, 1, 1, 2])).fold(Expr::Number(1), |rest, _| {
            let (comparison, [left, right]) = self.comparison(on_scalars);
            Expr::Select(comparison, vec![left, right, rest, Expr::Number(0)])
        });
        let kernel = &mut self.kernel;
        kernel.statements.insert(place, Statement::test(all_hold));
        kernel.nesting.insert(place, self.open.clone());
        if let Some(&phase) = kernel.phases.get(beside) {
            kernel.phases.insert(place, phase);
        }
    }

    fn comparison(&mut self, on_scalars: bool) -> (&'static str, [Expr; 2]) {
        if self.dice.chance(45) {
            let counter = Expr::Named(Affine { counter: self.counter(100), ..Affine::constant(0) });
            let round = Expr::Number(self.dice.pick(&[0, 1, 1, 2, 3]));
            return (self.dice.pick(&[">=", ">", "=="]), [counter, round]);
        }
        (self.dice.pick(&COMPARISONS), [100, 30].map(|percent| self.side(percent, on_scalars)))
    }

    /// A sum over a tensor, in so many cases of a hundred.
    fn side(&mut self, percent: usize, on_scalars: bool) -> Expr {
        let kernel = &self.kernel;
        let is_readable = |&number: &usize| {
            let tensor = &kernel.tensors[number];
            let mut writers = kernel.statements.iter().filter(|each| each.target.tensor == number);
            (tensor.shape.is_empty() || !on_scalars)
                && tensor.shape.iter().all(|&size| size < SIZES)
                && (!tensor.is_inferred() || writers.all(|each| matches!(each.op, "" | "+" | "-")))
        };
        let readable = Vec::from_iter((0..kernel.tensors.len()).filter(is_readable));
        if readable.is_empty() || !self.dice.chance(percent) {
            return Expr::Number(self.dice.pick(&[0, 1, 3, 10, 40, 300]));
        }
        let tensor = self.dice.pick(&readable);
        let shape = &self.kernel.tensors[tensor].shape;
        let index =
            |at: usize| shape[at] + SIZES * shape[..at].iter().filter(|own| **own == shape[at]).count();
        let read = Expr::Read(plain(tensor, &Vec::from_iter((0..shape.len()).map(index))));
        match self.dice.below(3) {
            0 => Expr::Call("abs", vec![read]),
            1 => Expr::infix('*', read.clone(), read),
            _ => read,
        }
    }
}
