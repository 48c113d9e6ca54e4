//! A tensor's name as data, which gives that tensor's pattern, or inside `amd( )` and its like an [order](orders).

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Declared, Faults, Order, Sizes, orders};
use crate::error::{Diagnostic, Source};
use crate::syntax::ast::{Declaration, Initialiser, Nested, Word};
use crate::tensor::{Pattern, Scalar, Tensor, Value};

/// The declarations that name another, with the name and that other. Each comes after the one that it names.
pub(super) struct Links<'a> {
    list: Vec<(&'a Declaration, &'a Word, &'a Declaration)>,
    by_name: FxHashMap<&'a str, &'a Declaration>,
}

/// The word after the `=`, if there is nothing else, or the one argument of an order.
fn word(declaration: &Declaration) -> Option<&Word> {
    match (&declaration.initialiser, orders::arguments(declaration)) {
        (Some((Initialiser::Values(Nested::Number(word)), _)), _) | (_, Some([word])) => Some(word),
        _ => None,
    }
}

impl<'a> Links<'a> {
    /// `bound` has the tensors whose data come from outside.
    pub fn new(source: &Source, all: &[&'a Declaration], bound: &[&str], faults: &mut Faults) -> Self {
        let by_name = FxHashMap::from_iter(all.iter().map(|&each| (each.name.text.as_str(), each)));
        let link = |&each: &&'a Declaration| {
            let word = word(each).filter(|_| !bound.contains(&each.name.text.as_str()))?;
            Some((each.name.text.as_str(), (each, word, *by_name.get(word.text.as_str())?)))
        };
        let (mut left, mut links) = (FxHashMap::from_iter(all.iter().filter_map(link)), Vec::new());
        for first in all {
            let start = links.len();
            let mut name = first.name.text.as_str();
            while let Some(link) = left.remove(name) {
                links.push(link);
                name = &link.1.text;
            }
            if let Some((_, word, _)) = links[start..].iter().find(|link| link.0.name.text == name) {
                faults.push(
                    source.error(word.span.clone(), format!("the pattern of `{name}` depends on itself")),
                );
            }
            links[start..].reverse();
        }
        Self { list: links, by_name }
    }

    pub fn has(&self, declaration: &Declaration) -> bool {
        word(declaration).is_some() && self.list.iter().any(|link| std::ptr::eq(link.0, declaration))
    }

    /// Whether a declaration is an order, or names one that is, whatever data come from outside.
    pub fn is_order(&self, declaration: &Declaration) -> bool {
        let named = |each: &&Declaration| self.by_name.get(word(each)?.text.as_str()).copied();
        let mut origins = std::iter::successors(Some(declaration), named).take(self.by_name.len());
        declaration.sparse
            && declaration.shape.len() == 2
            && origins.any(|each| orders::arguments(each).is_some())
    }

    /// Holds each tensor to the shape of the one that it names, as far as that is known.
    pub fn learn_shapes(&self, source: &Source, sizes: &mut Sizes<'a>, faults: &mut Faults) {
        for &(own, word, other) in &self.list {
            let (name, fault) = (&word.text, |message: String| source.error(word.span.clone(), message));
            let mut learn = || -> Result<(), Diagnostic> {
                if !own.sparse || !other.sparse {
                    let dense = &if own.sparse { other } else { own }.name.text;
                    return Err(fault(format!("a name gives a pattern, but `{dense}` is dense")));
                } else if own.shape.len() != other.shape.len() {
                    return Err(fault(format!(
                        "`{name}` has rank {}, not {}",
                        other.shape.len(),
                        own.shape.len()
                    )));
                }
                // An order is square, and a matrix that is not gets a message of its own.
                let step = usize::from(orders::arguments(own).is_none());
                for (dimension, given) in
                    own.shape.iter().zip((0..).map(|at| &other.shape[at * step]).take(own.shape.len()))
                {
                    if let Some(length) = sizes.dimension(given)?.and_then(|extent| extent.fixed()) {
                        sizes.learn(dimension, length, false, &format!("`{name}`"))?;
                    }
                }
                Ok(())
            };
            faults.keep(learn());
        }
    }

    /// Gives each tensor the pattern that the one which it names starts with.
    pub fn copy_patterns(
        &self,
        source: &Source,
        tensors: &mut [Declared],
        scalar: Scalar,
    ) -> Result<(), Diagnostic> {
        let numbers = FxHashMap::from_iter(tensors.iter().map(|tensor| tensor.name.clone()).zip(0..));
        // The orders of columns that are chosen with one of rows.
        let mut partners = Vec::new();
        for (declaration, word, _) in &self.list {
            let Some((&own, &other)) = numbers.get(&declaration.name.text).zip(numbers.get(&word.text))
            else {
                continue;
            };
            match orders::function(declaration) {
                Some(orders::COLUMN_PIVOTS) if partners.contains(&own) => continue,
                Some(orders::COLUMN_PIVOTS) | None => {}
                Some(function) => {
                    let is_partner = |link: &&(&Declaration, &Word, &Declaration)| {
                        orders::function(link.0) == Some(orders::COLUMN_PIVOTS)
                            && std::ptr::eq(link.2, *declaration)
                    };
                    let pivots = matches!(function, orders::ROW_PIVOTS | orders::STATIC_PIVOTS);
                    let links = self.list.iter().filter(|link| pivots && is_partner(link));
                    let columns =
                        Vec::from_iter(links.filter_map(|link| numbers.get(&link.0.name.text).copied()));
                    partners.extend(&columns);
                    Order { function, matrix: other, span: word.span.clone(), rows: own, columns }
                        .start(source, tensors, scalar)?;
                    continue;
                }
            }
            let given = tensors[other].given_pattern();
            let pattern = given.unwrap_or_else(|| Pattern::empty(tensors[own].sparse_rank()).into());
            tensors[own].take_pattern(pattern, scalar);
            tensors[own].like = Some(other);
        }
        Ok(())
    }
}

impl Declared {
    /// Its data become a one at each entry that `pattern` has in the sparse dimensions.
    pub fn take_pattern(&mut self, pattern: Arc<Pattern>, scalar: Scalar) {
        let shape =
            Vec::from_iter(self.shape[..self.sparse_rank()].iter().filter_map(|extent| extent.fixed()));
        let pattern = match shape.get(pattern.rank()..) {
            // The blocks of a const have become entries.
            Some(block @ [_, ..]) => pattern.with_blocks(block).into(),
            _ => Pattern::leading(pattern, self.sparse_rank()),
        };
        let ones = Tensor::from_elements(scalar, shape, vec![scalar.integer(1); pattern.len()]);
        self.data = Some(Tensor { pattern: Some(pattern), ..ones });
    }

    /// Its data as they lie in a final `pattern`, of which each entry has so many `lanes`. An entry that the data
    /// lack is zero. Data that are the same in all lanes stay one value for each entry.
    pub fn values_in(&self, pattern: &Arc<Pattern>, lanes: Option<u64>) -> Option<Tensor> {
        let data = self.data.as_ref()?;
        let given = data.pattern.as_ref()?;
        let mut shape = Vec::from_iter(self.shape.iter().filter_map(|extent| extent.fixed()));
        let lanes = lanes.filter(|_| data.shape.len() > shape.len());
        shape.extend(lanes);
        let pattern = lanes.map_or_else(|| Arc::clone(pattern), |lanes| pattern.with_blocks(&[lanes]).into());
        if given.len() == pattern.len() && data.shape == shape && self.block_rank == 0 && lanes.is_none() {
            return Some(data.clone());
        }
        let value = |entry: &[u32]| {
            given.position(&entry[..data.shape.len()]).map_or(Value::ZERO, |at| data.values[at])
        };
        let values = Arc::new(pattern.iter().map(value).collect());
        Some(Tensor { pattern: Some(pattern), values, shape, ..data.clone() })
    }
}
