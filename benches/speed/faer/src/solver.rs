//! A sparse factorisation that keeps its symbolic analysis and its memory.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::perm::PermRef;
use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::cholesky::{SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky};
use faer::sparse::linalg::lu::{NumericLu, SymbolicLu, factorize_symbolic_lu};
use faer::{Conj, MatMut, Par, Side};

type Matrix = SparseColMatRef<'static, u32, f64>;

enum Factors {
    Llt(SymbolicCholesky<u32>, Vec<f64>),
    Ldlt(SymbolicCholesky<u32>, Vec<f64>),
    Lu(SymbolicLu<u32>, Box<NumericLu<u32, f64>>),
}

pub struct Solver {
    a: Matrix,
    factors: Factors,
    scratch: MemBuffer,
}

impl Solver {
    pub fn cholesky(upper: Matrix, order: &[u32], definite: bool) -> Option<Self> {
        let mut inverse = vec![0; order.len()];
        for (place, &row) in (0..).zip(order) {
            inverse[row as usize] = place;
        }
        let ordering = SymmetricOrdering::Custom(PermRef::new_checked(order, &inverse, order.len()));
        let symbolic =
            factorize_symbolic_cholesky(upper.symbolic(), Side::Upper, ordering, Default::default()).ok()?;
        let scratch = symbolic
            .factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default())
            .or(symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default()))
            .or(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
        let values = vec![0.0; symbolic.len_val()];
        let factors = if definite { Factors::Llt(symbolic, values) } else { Factors::Ldlt(symbolic, values) };
        Some(Self { a: upper, factors, scratch: MemBuffer::new(scratch) })
    }

    pub fn lu(a: Matrix) -> Option<Self> {
        let symbolic = factorize_symbolic_lu(a.symbolic(), Default::default()).ok()?;
        let scratch = symbolic
            .factorize_numeric_lu_scratch::<f64>(Par::Seq, Default::default())
            .or(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
        Some(Self { a, factors: Factors::Lu(symbolic, Box::default()), scratch: MemBuffer::new(scratch) })
    }

    pub fn rows(&self) -> usize {
        self.a.nrows()
    }

    /// Replaces the right-hand side with the solution.
    pub fn factor_and_solve(&mut self, x: &mut [f64]) -> Option<()> {
        let x = MatMut::from_column_major_slice_mut(x, self.rows(), 1);
        let (a, side, par, stack) = (self.a, Side::Upper, Par::Seq, MemStack::new(&mut self.scratch));
        match &mut self.factors {
            Factors::Llt(symbolic, values) => symbolic
                .factorize_numeric_llt(values, a, side, Default::default(), par, stack, Default::default())
                .ok()?
                .solve_in_place_with_conj(Conj::No, x, par, stack),
            Factors::Ldlt(symbolic, values) => symbolic
                .factorize_numeric_ldlt(values, a, side, Default::default(), par, stack, Default::default())
                .ok()?
                .solve_in_place_with_conj(Conj::No, x, par, stack),
            Factors::Lu(symbolic, numeric) => symbolic
                .factorize_numeric_lu(numeric, a, par, stack, Default::default())
                .ok()?
                .solve_in_place_with_conj(Conj::No, x, par, stack),
        }
        Some(())
    }
}
