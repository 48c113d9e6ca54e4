//! faer as a peer of the solvers, with the interface of `native/solvers/solver.h`.

mod solver;

use std::cell::RefCell;
use std::ffi::{c_int, c_long};
use std::slice;

use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};

use solver::Solver;

const DEFINITE: c_int = 0;
const UNSYMMETRIC: c_int = 2;

/// Compressed columns: of a symmetric matrix, the upper triangle.
#[repr(C)]
pub struct Compressed {
    columns: u32,
    rows: u32,
    starts: *const u32,
    indices: *const u32,
    values: *const f64,
}

thread_local!(static SOLVER: RefCell<Option<Solver>> = const { RefCell::new(None) });

/// # Safety
///
/// The arrays of `a` must last as long as the thread, and `order` must have an element for each row.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn analyse(a: &Compressed, kind: c_int, order: *const u32) -> c_long {
    let (rows, columns) = (a.rows as usize, a.columns as usize);
    let starts = unsafe { slice::from_raw_parts(a.starts, columns + 1) };
    let indices = unsafe { slice::from_raw_parts(a.indices, starts[columns] as usize) };
    let values = unsafe { slice::from_raw_parts(a.values, indices.len()) };
    let pattern = SymbolicSparseColMatRef::new_checked(rows, columns, starts, None, indices);
    let matrix = SparseColMatRef::new(pattern, values);
    let solver = match kind {
        UNSYMMETRIC => Solver::lu(matrix),
        _ => Solver::cholesky(matrix, unsafe { slice::from_raw_parts(order, rows) }, kind == DEFINITE),
    };
    let status = if solver.is_some() { 0 } else { -1 };
    SOLVER.set(solver);
    status
}

/// # Safety
///
/// `b` and `x` must each have an element for each row, and must not overlap.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn factor_and_solve(b: *const f64, x: *mut f64) {
    SOLVER.with_borrow_mut(|solver| {
        let solver = solver.as_mut().expect("the analysis has succeeded");
        let x = unsafe { slice::from_raw_parts_mut(x, solver.rows()) };
        x.copy_from_slice(unsafe { slice::from_raw_parts(b, solver.rows()) });
        if solver.factor_and_solve(x).is_none() {
            x[0] = f64::NAN;
        }
    });
}
