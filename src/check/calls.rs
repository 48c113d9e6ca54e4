//! What an inlined call still needs once sizes are known.

use super::restarts::Start;
use super::{Body, Extent, Origin};
use crate::error::Diagnostic;
use crate::syntax::ast::{Expr, Inlined, Item, Word};

impl<'a> Body<'a> {
    pub(super) fn call(&mut self, call: &'a Inlined, body: &'a [Item]) {
        // After a fault in its sizes, the body would only cause more messages about that.
        if !self.faults.0.is_empty() && self.scope.sizes.unsettled().is_some() {
            return;
        }
        let bound = self.bind(call);
        if self.faults.keep(bound).is_none() {
            return;
        }
        let (first, own) = (self.statements.len(), self.starts.len());
        for (name, role) in &call.fresh {
            self.starts.extend(self.scope.numbers.get(name.text.as_str()).map(|&tensor| Start {
                tensor,
                role: *role,
                declaration: name.span.clone(),
                call: call.span.clone(),
                statements: first..first,
                loops: self.scope.sizes.counters.iter().map(|counter| counter.1).collect(),
                phase: self.scope.phases.len().saturating_sub(1),
            }));
        }
        let own = own..self.starts.len();
        self.items(body);
        self.starts[own].iter_mut().for_each(|start| start.statements.end = self.statements.len());
    }

    fn bind(&mut self, call: &'a Inlined) -> Result<(), Diagnostic> {
        for (name, written) in &call.sizes {
            let value = self.scope.sizes.require(written, "size")?;
            self.scope.sizes.set(&name.text, value, written);
        }
        call.dimensions.iter().try_for_each(|(argument, number, length)| self.fit(argument, *number, length))
    }

    /// Holds a dimension of an argument to the `length` of its parameter's.
    fn fit(&mut self, argument: &Word, number: usize, length: &Expr) -> Result<(), Diagnostic> {
        let Some(&tensor) = self.scope.numbers.get(argument.text.as_str()) else { return Ok(()) };
        let (given, wanted) = (self.scope.tensors[tensor].shape[number], self.scope.sizes.extent(length)?);
        if given == wanted {
            return Ok(());
        }
        let (source, parameters) = (self.scope.source, &self.scope.sizes.parameters);
        let [given, wanted] = [given, wanted].map(|extent| match extent {
            Extent::Fixed(length) => length.to_string(),
            Extent::Dynamic(size) if parameters[size].origin == Origin::Given => {
                format!("the dynamic `{}`", parameters[size].name)
            }
            Extent::Dynamic(_) => "a dynamic size".to_owned(),
        });
        let message = format!("the dimensions of `{}` and of its parameter disagree", argument.text);
        Err(Diagnostic::new(message)
            .with_label(source.label(argument.span.clone(), format!("has {given}")))
            .with_label(source.label(length.span.clone(), format!("needs {wanted}"))))
    }
}
