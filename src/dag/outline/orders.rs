//! Orders of elimination for matrices whose patterns are inferred.
//!
//! Such a pattern comes from a backward slice of the kernel (Weiser, 1981), which has only the statements that can add
//! entries to it. So the factorisation that uses the order is not analysed without it.

use super::rounds::{patterns, settle_named_patterns};
use crate::check::{Kernel, Order, Statement, Support};
use crate::error::Diagnostic;

/// Finds each order that waits for a pattern, after those on which that depends.
pub(crate) fn settle_orders(kernel: &mut Kernel) -> Result<(), Diagnostic> {
    let mut open = Vec::from_iter(kernel.tensors.iter().rev().filter_map(|tensor| tensor.awaits.clone()));
    while let Some(order) = open.pop() {
        if kernel.tensors[order.rows].awaits.is_none() {
            continue;
        }
        let needed = sources(kernel, order.matrix);
        if order.tensors().any(|own| needed[own]) {
            return Err(circular(kernel, &order));
        }
        let mut others = kernel.tensors.iter().zip(&needed).filter(|(_, is_needed)| **is_needed);
        if let Some(earlier) = others.find_map(|(tensor, _)| tensor.awaits.clone()) {
            open.extend([order, earlier]);
            continue;
        }
        let mut slice = slice(kernel, &needed);
        settle_named_patterns(&mut slice)?;
        let pattern = patterns(&slice, [order.matrix])?.swap_remove(order.matrix);
        let matrix = &mut slice.tensors[order.matrix];
        matrix.take_pattern(pattern.expect("the matrix is sparse"), kernel.scalar);
        order.find(&kernel.source, matrix, &mut kernel.tensors, kernel.scalar)?;
    }
    Ok(())
}

fn circular(kernel: &Kernel, order: &Order) -> Diagnostic {
    let [own, matrix] = [order.rows, order.matrix].map(|tensor| &kernel.tensors[tensor].name);
    let message = format!("`{own}` is an order for the pattern of `{matrix}`, which depends on that order");
    let fault = kernel.source.error(order.span.clone(), message);
    fault.with_note(format!("assemble `{matrix}` without `{own}`, and permute it into another tensor"))
}

/// For each tensor, whether its pattern has a say in that of `matrix`.
fn sources(kernel: &Kernel, matrix: usize) -> Vec<bool> {
    let (mut needed, mut open) = (vec![false; kernel.tensors.len()], vec![matrix]);
    while let Some(number) = open.pop() {
        if std::mem::replace(&mut needed[number], true) {
            continue;
        }
        let tensor = &kernel.tensors[number];
        open.extend(tensor.like.into_iter().chain(tensor.awaits.as_ref().map(|order| order.matrix)));
        let writers =
            kernel.statements.iter().filter(|each| each.target.tensor == number && tensor.can_grow());
        for part in writers.flat_map(|writer| &writer.parts).filter(|part| part.adds_entries) {
            let support = Support::of_part(part, kernel.scalar);
            let reads = part.accesses.iter().enumerate().filter(|(operand, _)| support.depends_on(*operand));
            open.extend(reads.map(|(_, read)| read.tensor));
        }
    }
    needed
}

/// The kernel with just the statements that add entries to the `needed` tensors, and those solved together with them.
fn slice(kernel: &Kernel, needed: &[bool]) -> Kernel {
    let adds_entries = |Statement { target, parts, .. }: &Statement| {
        needed[target.tensor]
            && kernel.tensors[target.tensor].can_grow()
            && parts.iter().any(|part| part.adds_entries)
    };
    let kept = (0..kernel.statements.len())
        .filter(|&at| kernel.statements[kernel.system(at)].iter().any(adds_entries));
    let mut slice =
        Kernel { statements: kept.map(|at| kernel.statements[at].clone()).collect(), ..kernel.clone() };
    for (tensor, &is_needed) in slice.tensors.iter_mut().zip(needed) {
        tensor.like = tensor.like.filter(|_| is_needed);
    }
    slice
}
