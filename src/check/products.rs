//! The brackets that a product implies: `A * B * x` may be computed as `A * (B * x)`.
//!
//! The one around the factors `first` to `last` of product `p` has the number `p * 1_000_000 + first * 1000 + last`,
//! with all three counted from 1. Traces name it so.

use super::draft::Draft;
use super::split::{Node, Tree};
use super::{Access, IndexSet};
use crate::tensor::Binary;

const BASE: u64 = 1000;

/// A product of three or more factors, as the choice of its association sees it.
pub(crate) struct Factors<'a> {
    list: Vec<(Binary, &'a Tree)>,
    /// The indices that are fixed from outside.
    bound: IndexSet,
}

/// The factors from left to right, each with the operator before it.
fn flattened(product: &Tree) -> Vec<(Binary, &Tree)> {
    let (mut list, mut rest) = (Vec::new(), product);
    while let Node::Binary(op @ (Binary::Mul | Binary::Div), left, right) = &rest.node
        && (list.is_empty() || rest.bracket.is_none())
    {
        list.push((*op, &**right));
        rest = left;
    }
    list.push((Binary::Mul, rest));
    list.reverse();
    list
}

impl Factors<'_> {
    pub fn len(&self) -> usize {
        self.list.len()
    }

    /// What a factor multiplies: its accesses, as far as they stand in nothing but products. A divisor has none.
    pub fn multiplied(&self, factor: usize) -> Vec<&Access> {
        let (op, tree) = self.list[factor];
        let (mut open, mut found) = (Vec::from_iter((op == Binary::Mul).then_some(tree)), Vec::new());
        while let Some(tree) = open.pop() {
            match &tree.node {
                Node::Access(access) => found.push(access),
                Node::Binary(Binary::Div, dividend, _) => open.push(dividend),
                Node::Binary(Binary::Mul, ..) | Node::Unary(..) => open.extend(tree.node.children()),
                _ => {}
            }
        }
        found
    }

    /// The indices of the factors `first` to `last`, and those that the rest of the statement has.
    pub fn indices(&self, [first, last]: [usize; 2]) -> [IndexSet; 2] {
        let of = |list: &[(Binary, &Tree)]| list.iter().fold(0, |set, factor| set | factor.1.indices);
        [of(&self.list[first..=last]), self.bound | of(&self.list[..first]) | of(&self.list[last + 1..])]
    }

    /// Whether a bracket there could save terms: it sums over an index, and lacks one that the rest has.
    pub fn may_save(&self, run @ [first, last]: [usize; 2]) -> bool {
        let [inside, outside] = self.indices(run);
        first < last
            && last - first + 1 < self.len()
            && self.list[first].0 == Binary::Mul
            && inside & !outside != 0
            && outside & !inside != 0
    }

    /// The first run of factors that [may save](Self::may_save) terms, if there is one.
    pub fn first_that_may_save(&self) -> Option<[usize; 2]> {
        let mut all =
            (1..self.len()).flat_map(|more| (more..self.len()).map(move |last| [last - more, last]));
        all.find(|&run| self.may_save(run))
    }
}

/// The numbers of the brackets around the runs of factors that `associate` picks in each product of a statement.
pub(super) fn implied(draft: &Draft, associate: &impl Fn(&Factors) -> Vec<[usize; 2]>) -> Vec<u64> {
    let (mut open, mut numbers) = (vec![(&draft.value, draft.target.indices())], Vec::new());
    while let Some((tree, bound)) = open.pop() {
        if let Some(product) = tree.product {
            let number =
                |[first, last]: [usize; 2]| (product * BASE + first as u64 + 1) * BASE + last as u64 + 1;
            numbers.extend(associate(&Factors { list: flattened(tree), bound }).into_iter().map(number));
        }
        open.extend(tree.node.children().into_iter().map(|child| (child, tree.bound_inside(bound))));
    }
    numbers
}

/// A product with those of the brackets `numbers` that are its own, if there are any. Of two that overlap without
/// one holding the other, the later is left out.
pub(super) fn regrouped(tree: &Tree, numbers: &[u64]) -> Option<Tree> {
    let product = tree.product?;
    let own = Vec::from_iter(numbers.iter().copied().filter(|number| number / BASE / BASE == product));
    own.first()?;
    let mut regrouped = grouped(&flattened(tree), 1, &own);
    regrouped.bracket = tree.bracket;
    Some(regrouped)
}

/// The product of `factors`, of which the first has the number `first`.
fn grouped(factors: &[(Binary, &Tree)], first: u64, numbers: &[u64]) -> Tree {
    let (mut product, mut at) = (None::<Tree>, 0);
    while let Some(&(op, single)) = factors.get(at) {
        let own = first + at as u64;
        let length = |number: u64| (number % BASE + 1).saturating_sub(own) as usize;
        let fits = |&number: &u64| {
            number / BASE % BASE == own
                && op == Binary::Mul
                && (2..factors.len().min(factors.len() - at + 1)).contains(&length(number))
        };
        let bracket = numbers.iter().copied().filter(fits).max();
        let factor = bracket.map_or_else(
            || single.clone(),
            |number| {
                let mut inner = grouped(&factors[at..][..length(number)], own, numbers);
                inner.bracket = bracket;
                inner
            },
        );
        at += bracket.map_or(1, length);
        product = Some(match product {
            Some(left) => {
                let span = left.span.start..factor.span.end;
                Tree::new(Node::Binary(op, left.into(), factor.into()), span)
            }
            None => factor,
        });
    }
    product.expect("a product has factors")
}
