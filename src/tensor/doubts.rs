//! Warnings about how a file was read. They travel with its tensor to the kernel that takes it.

use std::sync::Arc;

use super::Tensor;
use crate::error::Diagnostic;

#[derive(Clone, Debug)]
struct Doubt {
    warning: Diagnostic,
    /// A kernel that gives the tensor this shape has heeded the warning.
    settled_by: Option<Vec<u64>>,
}

/// They are no part of a tensor's value, so any two are equal.
#[derive(Clone, Debug, Default)]
pub(crate) struct Doubts(Option<Arc<Vec<Doubt>>>);

impl PartialEq for Doubts {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Doubts {
    /// `warning` must have a label.
    pub fn push(&mut self, warning: Diagnostic) {
        self.push_unless(None, warning);
    }

    pub fn clear(&mut self) {
        self.0 = None;
    }

    /// Adds a warning that lapses if the tensor ends up with this shape.
    pub fn push_unless(&mut self, settled_by: Option<Vec<u64>>, warning: Diagnostic) {
        Arc::make_mut(self.0.get_or_insert_default())
            .push(Doubt { warning: warning.into_warning(), settled_by });
    }
}

impl Tensor {
    /// Where the file that it was [parsed](Self::parse) from may mean something else, such as an edge list whose
    /// header calls the graph undirected. A kernel that it is bound to has them among its own warnings.
    pub fn warnings(&self) -> impl Iterator<Item = &Diagnostic> {
        let doubts = self.doubts.0.iter().flat_map(|doubts| doubts.iter());
        doubts.filter(|doubt| doubt.settled_by.as_ref() != Some(&self.shape)).map(|doubt| &doubt.warning)
    }
}
