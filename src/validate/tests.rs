//! Sound code from the compiler, with one fault planted in each.

use super::{Fault, Validator};
use crate::check::Parameter;
use crate::ir::{Expr, IndexOp, Loop, Module, Stmt, Table};
use crate::{COptions, Kernel, Machine, Target};

const PRODUCT: &str =
    "size n = 40; const A: sparse[n, n] = random(0.2, 1); in x: dense[n]; out y: dense[n]; y = A * x;";
const FEW_ROWS: &str =
    "size n = 400; const A: sparse[n, n] = random(0.0002, 1); in x: dense[n]; out y: dense[n]; y = A * x;";
const STENCIL: &str = "inout u: dense[400, 16]; temp t: dense[400, 16];
    t[i, j] = u[i - 1, j] + u[i + 1, j + 1]; u[i, j] = t[i - 2, j] + t[i + 1, j];";

/// What the validator says once `plant` has changed the code, which it has accepted before.
fn verdict(kernel: &str, options: COptions, plant: impl FnOnce(&mut Module)) -> Fault {
    let program = Kernel::parse("k.peb", kernel).unwrap().check().unwrap();
    let (mut module, dag) = (
        program.emit_c(&options.with_target(Target::Avx2)).unwrap().module().clone(),
        program.expanded().unwrap(),
    );
    let values = Parameter::values(&module.signature.parameters, |_| 0);
    assert_eq!(Validator::new(&module, &dag, &values).faults(), Ok(()));
    plant(&mut module);
    Validator::new(&module, &dag, &values).faults().expect_err("the fault goes unseen")
}

fn shaped(shape: &str) -> COptions {
    COptions::new("f").with_shape(shape)
}

/// Visits every block, the innermost first, until `change` has changed one.
fn change_first(module: &mut Module, mut change: impl FnMut(&mut Vec<Stmt>) -> bool) {
    fn visit(block: &mut Vec<Stmt>, change: &mut dyn FnMut(&mut Vec<Stmt>) -> bool) -> bool {
        let inner = |statement: &mut Stmt| match statement {
            Stmt::For(each) => visit(&mut each.body, change),
            Stmt::If(_, body) | Stmt::Block(body) => visit(body, change),
            Stmt::Switch(_, cases) => cases.iter_mut().any(|case| visit(case, change)),
            Stmt::Either(_, bodies) => bodies.iter_mut().any(|body| visit(body, change)),
            _ => false,
        };
        block.iter_mut().any(inner) || change(block)
    }
    let program = &mut module.programs[0].1;
    let mut bodies =
        program.functions.iter_mut().map(|function| &mut function.body).chain(&mut program.phases);
    assert!(bodies.any(|body| visit(body, &mut change)), "there is nothing to change");
}

fn first_term(block: &[Stmt]) -> Option<usize> {
    block.iter().position(|statement| matches!(statement, Stmt::Set(_, Expr::Reduce(_))))
}

#[test]
fn a_term_twice() {
    let minima = PRODUCT.replace("y = A * x", "y[i] min= A[i, j] + x[j]");
    for kernel in [PRODUCT, &minima] {
        let twice =
            |block: &mut Vec<Stmt>| first_term(block).map(|at| block.insert(at, block[at].clone())).is_some();
        assert!(matches!(
            verdict(kernel, shaped("rows"), |module| change_first(module, twice)),
            Fault::Differs(_)
        ));
    }
}

#[test]
fn a_term_lost() {
    let lost = |block: &mut Vec<Stmt>| first_term(block).map(|at| block.remove(at)).is_some();
    assert!(matches!(
        verdict(PRODUCT, shaped("gather"), |module| change_first(module, lost)),
        Fault::Differs(_)
    ));
}

#[test]
fn a_wrong_table_entry() {
    let change = |to: fn(u64) -> u64| {
        move |module: &mut Module| {
            let tables = module
                .tables
                .iter_mut()
                .filter_map(|table| if let Table::Indices(indices) = table { Some(indices) } else { None });
            let columns = tables.max_by_key(|indices| indices.len()).unwrap();
            columns[7] = to(columns[7]);
        }
    };
    assert!(matches!(verdict(PRODUCT, shaped("rows"), change(|column| column ^ 1)), Fault::Differs(_)));
    assert!(matches!(verdict(PRODUCT, shaped("rows"), change(|_| 40)), Fault::OutOfBounds(_, 40)));
}

#[test]
fn a_missing_fill() {
    let is_fill = |statement: &mut Stmt| matches!(statement, Stmt::Set(Expr::Memory(..), Expr::Literal(_)));
    let without = |block: &mut Vec<Stmt>| block.pop_if(is_fill).is_some();
    assert!(matches!(
        verdict(FEW_ROWS, shaped("rows"), |module| change_first(module, without)),
        Fault::Undefined(_)
    ));
}

#[test]
fn folded_storage_that_is_too_short() {
    fn shorten(expr: &mut Expr) {
        match expr {
            Expr::Index(IndexOp::Rem, _, rows) => **rows = (**rows).clone() - 1u64,
            Expr::Index(_, left, right) | Expr::Memory(_, left, right) => {
                [left, right].into_iter().for_each(|side| shorten(side))
            }
            Expr::Sum(first, rest) => {
                rest.iter_mut().map(|next| &mut next.1).chain([&mut **first]).for_each(shorten)
            }
            Expr::Select(parts) => parts.iter_mut().for_each(shorten),
            Expr::Reduce(inner) => shorten(inner),
            _ => {}
        }
    }
    let fused = || COptions::new("f").with_fuse(true).with_machine(Machine::new(256, 8));
    let everywhere = |module: &mut Module| {
        let last = module.programs[0].1.phases[0].clone();
        change_first(module, |block| {
            for statement in block.iter_mut() {
                if let Stmt::Let(place, value) | Stmt::Set(place, value) = statement {
                    [place, value].into_iter().for_each(shorten);
                }
            }
            *block == last
        });
    };
    assert!(matches!(verdict(STENCIL, fused(), everywhere), Fault::Differs(_)));
    assert!(matches!(
        verdict(STENCIL, fused(), |module| module.signature.buffers[0].1.factor -= 1),
        Fault::OutOfBounds(..)
    ));
}

#[test]
fn two_threads_on_one_element() {
    let overlapping = |block: &mut Vec<Stmt>| {
        let Some(Stmt::For(each)) =
            block.first_mut().filter(|first| matches!(first, Stmt::For(each) if each.parallel))
        else {
            return false;
        };
        // Every thread also does the first part, which by itself changes no value.
        each.body.push(Loop::upto(&each.counter, 1u64).body(each.body.clone()));
        true
    };
    assert!(matches!(
        verdict(PRODUCT, shaped("rows").with_threads(true), |module| change_first(module, overlapping)),
        Fault::Race(..)
    ));
}

#[test]
fn a_missing_wait() {
    let options = COptions::new("f").with_style(crate::Style::Scratchpad).with_machine(Machine::new(400, 1));
    let without = |block: &mut Vec<Stmt>| {
        block
            .iter()
            .position(|statement| matches!(statement, Stmt::Wait(_)))
            .map(|at| block.remove(at))
            .is_some()
    };
    let fault = verdict(STENCIL, options.with_overlap(true), |module| change_first(module, without));
    assert!(matches!(fault, Fault::Undefined(_) | Fault::Unawaited(_)), "{fault:?}");
}

#[test]
fn a_wrong_exit() {
    const NESTED: &str = "in b: dense[]; inout x: dense[]; inout y: dense[];
        repeat 3 { repeat 4 { x += b * y; until x > b; x *= b; } y += x; until y > b; y *= x; }";
    let first_exit = |block: &[Stmt]| block.iter().position(|statement| matches!(statement, Stmt::Leave(..)));
    let lost = |block: &mut Vec<Stmt>| first_exit(block).map(|at| block.remove(at)).is_some();
    let late = |block: &mut Vec<Stmt>| first_exit(block).map(|at| block.swap(at, at + 1)).is_some();
    let faults = [
        verdict(NESTED, COptions::new("f"), |module| change_first(module, lost)),
        verdict(NESTED, COptions::new("f"), |module| change_first(module, late)),
        verdict(NESTED, COptions::new("f"), |module| {
            // The inner test leaves both loops.
            let mut outer = 0;
            change_first(module, |block| {
                let Some(Stmt::Label(label)) = block.last() else { return false };
                outer = *label;
                true
            });
            change_first(module, |block| {
                let Some(Stmt::Leave(_, label)) = first_exit(block).map(|at| &mut block[at]) else {
                    return false;
                };
                std::mem::replace(label, outer) != outer
            });
        }),
    ];
    assert!(faults.iter().all(|fault| matches!(fault, Fault::Differs(_))), "{faults:?}");
}
