//! A tensor's name as data, which gives that tensor's pattern.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Declared, Faults, Sizes};
use crate::error::{Diagnostic, Source};
use crate::syntax::ast::{Declaration, Initialiser, Nested, Word};
use crate::tensor::{Pattern, Scalar, Tensor};

/// The declarations that name another, with the name and that other. Each comes after the one that it names.
pub(super) struct Links<'a>(Vec<(&'a Declaration, &'a Word, &'a Declaration)>);

/// The word after the `=`, if there is nothing else.
fn word(declaration: &Declaration) -> Option<&Word> {
    if let Some((Initialiser::Values(Nested::Number(word)), _)) = &declaration.initialiser {
        Some(word)
    } else {
        None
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
        Self(links)
    }

    pub fn has(&self, declaration: &Declaration) -> bool {
        word(declaration).is_some() && self.0.iter().any(|link| std::ptr::eq(link.0, declaration))
    }

    /// Holds each tensor to the shape of the one that it names, as far as that is known.
    pub fn learn_shapes(&self, source: &Source, sizes: &mut Sizes<'a>, faults: &mut Faults) {
        for &(own, word, other) in &self.0 {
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
                for (dimension, given) in own.shape.iter().zip(&other.shape) {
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
    pub fn copy_patterns(&self, tensors: &mut [Declared], scalar: Scalar) {
        let numbers = FxHashMap::from_iter(tensors.iter().map(|tensor| tensor.name.clone()).zip(0..));
        for (own, word, _) in &self.0 {
            let Some((&own, &other)) = numbers.get(&own.name.text).zip(numbers.get(&word.text)) else {
                continue;
            };
            let given = tensors[other].data.as_ref().and_then(|data| data.pattern.clone());
            let pattern = given.unwrap_or_else(|| Pattern::empty(tensors[own].shape.len()).into());
            tensors[own].take_pattern(pattern, scalar);
            tensors[own].like = Some(other);
        }
    }
}

impl Declared {
    /// Its data become a one at each entry of `pattern`.
    pub fn take_pattern(&mut self, pattern: Arc<Pattern>, scalar: Scalar) {
        let shape = self.shape.iter().filter_map(|extent| extent.fixed()).collect();
        let ones = Tensor::from_elements(scalar, shape, vec![scalar.integer(1); pattern.len()]);
        self.data = Some(Tensor { pattern: Some(pattern), ..ones });
    }
}
