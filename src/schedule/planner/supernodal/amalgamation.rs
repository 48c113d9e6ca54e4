//! Finds the supernodes. A child joins its parent where a model says that the zeros cost less than its own updates would
//! (relaxed amalgamation: Ashcraft and Grimes, 1989).

use std::cmp::Reverse;

use super::subtrees::{Subtrees, TOP};
use crate::lists::Lists;
use crate::plan::Form;
use crate::tensor::Symbolic;

/// Cycles, as measured on an AMD Zen 5. They include one solve.
#[derive(Clone, Copy)]
pub(super) struct Model {
    group: f64,
    sides: f64,
}

impl Model {
    pub fn new(group: u32, sides: usize) -> Self {
        Self { group: group.into(), sides: sides as f64 }
    }

    /// Of a supernode with so many rows below it on each side, and of the updates that it makes.
    pub fn cycles(self, form: Form, width: u32, counts: [u32; 2]) -> f64 {
        let (width, [lower, upper]) = (f64::from(width), counts.map(f64::from));
        let (rows, updated) = (lower.midpoint(upper), lower * upper / 2.0);
        let updates = 200.0 + 10.0 * rows + 1.3 * updated / self.group * (width / 2.0 + 2.0);
        let padded = (width / self.group).ceil() * self.group;
        self.sides
            * match form {
                Form::Scalar => 15.0 + 3.0 * rows + 1.3 * updated,
                Form::Column => 15.0 + 3.0 * rows + updates,
                Form::Panel => {
                    let within = width * (padded - self.group) * (rows + width / 3.0) / (4.0 * self.group);
                    100.0 + 1.5 * padded * (width + rows) + width * (20.0 + rows) + within + updates
                }
            }
    }
}

pub(super) struct Partition {
    /// For each column, the last of its supernode, and the form of that.
    pub heads: Vec<u32>,
    pub forms: Vec<Form>,
}

/// A column that a long one updates is a panel, since only those take vectors. No thread may scatter into the top.
fn forms(symbolic: &Symbolic, subtrees: &Subtrees, most_scalar: u64) -> Vec<Form> {
    let mut forms = vec![Form::Scalar; symbolic.len() + 1];
    for (column, &parent) in symbolic.tree.parents.iter().enumerate() {
        if subtrees.parts[column] == TOP {
            forms[column] = Form::Panel;
        } else if symbolic.terms(column) > most_scalar * symbolic.given.len() as u64
            || subtrees.reaches_top[column]
        {
            forms[column] = forms[column].max(Form::Column);
        }
        if forms[column] != Form::Scalar {
            forms[parent as usize] = Form::Panel;
        }
    }
    forms
}

pub(super) fn partition(
    symbolic: &Symbolic,
    subtrees: &Subtrees,
    model: Model,
    most_scalar: u64,
) -> Partition {
    let (n, parents, forms) =
        (symbolic.len(), &symbolic.tree.parents, forms(symbolic, subtrees, most_scalar));
    let may_join = |child: usize| subtrees.parts.get(parents[child] as usize) == Some(&subtrees.parts[child]);
    // First the chains of columns with one pattern. Each column names the one that it has joined.
    let (mut heads, mut widths) = (Vec::from_iter(0..n as u32), vec![1; n]);
    for child in (0..n).filter(|&child| may_join(child) && forms[child] != Form::Scalar) {
        let parent = parents[child] as usize;
        if widths[parent] == 1 && symbolic.counts(child) == symbolic.counts(parent).map(|count| count + 1) {
            (heads[child], widths[parent]) = (parent as u32, widths[child] + 1);
        }
    }
    let settle =
        |heads: &mut [u32]| (0..n).rev().for_each(|column| heads[column] = heads[heads[column] as usize]);
    settle(&mut heads);
    let chains = (0..n).filter(|&child| heads[child] as usize == child && may_join(child));
    let children = Lists::grouped(n, chains.map(|child| (heads[parents[child] as usize] as usize, child)));
    let mut counts = Vec::from_iter((0..n).map(|column| symbolic.counts(column)));
    for parent in (0..n).filter(|&parent| forms[parent] == Form::Panel) {
        let by_length = |child: usize| (symbolic.terms(child), Reverse(child));
        let mut candidates =
            std::collections::BinaryHeap::from_iter(children[parent].iter().copied().map(by_length));
        while let Some((_, Reverse(child))) = candidates.pop() {
            let joined = [0, 1]
                .map(|side| counts[parent][side].max(counts[child][side].saturating_sub(widths[parent])));
            let apart = |node: usize| model.cycles(forms[node], widths[node], counts[node]);
            if model.cycles(Form::Panel, widths[parent] + widths[child], joined)
                < apart(parent) + apart(child)
            {
                (heads[child], counts[parent]) = (parent as u32, joined);
                widths[parent] += widths[child];
                let unasked = children[child].iter().filter(|_| forms[child] != Form::Panel);
                candidates.extend(unasked.copied().map(by_length));
            }
        }
    }
    settle(&mut heads);
    Partition { forms: heads.iter().map(|&head| forms[head as usize]).collect(), heads }
}
