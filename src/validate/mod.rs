//! Translation validation (Pnueli, Siegel and Singerman, 1998) by random interpretation (Gulwani and Necula, 2003).
//!
//! The [IR](crate::ir) runs on the [`symbols`] of its inputs, tables and copies included, and so do the terms of the
//! source in their order. All outputs must then be equal. A term that is lost, doubled or run on the wrong operand
//! changes a symbol, while a legal reordering changes none. [`memory`] also refuses an access out of bounds, and one
//! that races with another thread, and the [`engine`] spoils what a transfer touches before its wait. [`order`] recovers from the run when each term ran and where each element lay.
//!
//! Nothing here knows a plan, or uses the code of the planner or of the lowering.

mod engine;
mod interpreter;
mod memory;
mod order;
mod source;
mod symbols;
#[cfg(test)]
mod tests;

use rayon::prelude::*;

use crate::dag::{Dag, Placement, TermId};
use crate::error::{Diagnostic, ErrorKind};
use crate::ir::{Module, Shared, Table};
use interpreter::Interpreter;
use memory::{Array, Fault, Memory};
use order::Observer;
use source::Reference;

/// The interpreter may take so many steps, and so many more for each term and each element.
const LEAST_STEPS: u64 = 1 << 22;
const STEPS_PER_ITEM: u64 = 64;
const FIRST_TESTS: usize = 3;

impl From<Fault> for Diagnostic {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::TooLong => Self::new("the loops of this C are too long to be followed term by term")
                .with_kind(ErrorKind::Limit),
            fault => Self::internal(format_args!("the generated code is wrong: {fault:?}")),
        }
    }
}

/// A kernel's code beside its source, for one value of each parameter.
pub(crate) struct Validator<'a> {
    module: &'a Module,
    values: &'a [i64],
    reference: Reference<'a>,
}

impl<'a> Validator<'a> {
    /// `dag` has all terms of the first phases of the kernel, and no lanes.
    pub fn new(module: &'a Module, dag: &'a Dag, values: &'a [i64]) -> Self {
        let layout = |tensor: usize| match &module.tables[module.signature.tensors[tensor].layout?] {
            Table::Indices(positions) => Some(positions.as_slice()),
            Table::Values(_) => None,
        };
        Self {
            module,
            values,
            reference: Reference::new(dag, (0..dag.tensors.len()).map(layout).collect(), None),
        }
    }

    /// Checks the code of every vector unit: where no test leaves its loop, and where one of the first or the last does.
    pub fn check(&self) -> Result<(), Diagnostic> {
        Ok(self.faults()?)
    }

    fn faults(&self) -> Result<(), Fault> {
        let Reference { dag, layouts, tests, .. } = &self.reference;
        let leaving = tests.iter().take(FIRST_TESTS).chain(tests.iter().skip(FIRST_TESTS).last());
        let others = Vec::from_iter(leaving.map(|&test| Reference::new(dag, layouts.clone(), Some(test))));
        for reference in [&self.reference].into_iter().chain(&others) {
            let units = (0..self.module.programs.len()).into_par_iter();
            let verdicts: Vec<_> = units.map(|unit| self.run(reference, unit, None)).collect();
            verdicts.into_iter().collect::<Result<(), Fault>>()?;
        }
        Ok(())
    }

    /// Checks the code of the widest unit, and gives its order of the terms and its layout in lines of `line` words.
    pub fn observe(&self, line: u64) -> Result<(Vec<TermId>, Placement), Diagnostic> {
        let mut observer = Observer::new(&self.reference);
        self.run(&self.reference, 0, Some(&mut observer))?;
        Ok((observer.order(), observer.placement(line)))
    }

    fn run<'r>(
        &'r self,
        reference: &Reference,
        unit: usize,
        observer: Option<&mut Observer<'r>>,
    ) -> Result<(), Fault> {
        let (Reference { dag, finals, tests, leaves_at, .. }, program) =
            (reference, &self.module.programs[unit].1);
        let steps = LEAST_STEPS
            + STEPS_PER_ITEM * (dag.terms.len() + dag.terms.operands.items().len() + dag.variables) as u64;
        let memory = Memory::new(self.module, self.values);
        let leaves = |tested| tests.contains(&tested).then(|| Some(tested) == *leaves_at);
        let mut interpreter =
            Interpreter::new(self.module, program, self.values, memory, steps, observer, &leaves);
        for body in program.phases.iter().take(dag.phases()) {
            interpreter.phase(body)?;
        }
        for (number, tensor) in dag.tensors.iter().enumerate() {
            for node in tensor.nodes().filter(|_| tensor.role.is_output()) {
                let position = self.reference.position(number, node) as i64;
                let (found, name) = (
                    interpreter.memory.read(Array::Shared(Shared::Tensor(number)), position)?.symbol,
                    || tensor.name_at(tensor.offset(node), 0),
                );
                if found != finals[node] {
                    return Err(if found == symbols::UNDEFINED {
                        Fault::Undefined(name())
                    } else {
                        Fault::Differs(name())
                    });
                }
            }
        }
        Ok(())
    }
}
