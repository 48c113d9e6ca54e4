//! When the validator runs on the code of a kernel, and with which sizes.

use std::sync::Arc;

use super::Program;
use crate::check::Parameter;
use crate::dag::outline::Outline;
use crate::dag::{self, Dag};
use crate::error::{ErrorKind, Result};
use crate::ir::Module;
use crate::syntax::Role;
use crate::validate::Validator;

/// Every compilation of up to this many terms and elements is validated.
const MOST_VALIDATED: u64 = 1 << 16;
/// What the first dynamic size is taken to be; each further one is two more. Of each list, the first that keeps within the
/// limit is run. The long ones leave a remainder in every width of vector.
const SAMPLED_SIZES: [&[u64]; 2] = [&[127, 31, 15], &[3]];

/// A kernel with a value for each parameter.
pub(super) struct Instance {
    pub values: Vec<i64>,
    /// All its terms.
    pub dag: Arc<Dag>,
}

/// Whether no `out` or `temp` has more elements than `most`.
fn are_small(module: &Module, values: &[i64], most: u64) -> bool {
    module
        .signature
        .tensors
        .iter()
        .all(|tensor| !tensor.role.is_fresh() || tensor.length.with_values(values) <= most)
}

impl Program {
    /// The instance with these dynamic sizes, if its terms and its elements are each at most `most`, and the code has the
    /// same patterns and identities. Those can differ where a loop of a dynamic count runs too few rounds.
    pub(super) fn instance(
        &self,
        outline: &Outline,
        module: &Module,
        size: impl Fn(usize) -> u64,
        most: u64,
    ) -> Result<Option<Instance>> {
        let (signature, values) = (&module.signature, Parameter::values(&module.signature.parameters, size));
        if outline.terms(&values) > most || !are_small(module, &values, most) {
            return Ok(None);
        }
        let Some(kernel) = self.kernel().filter(|kernel| kernel.dynamic_sizes().next().is_some()) else {
            return Ok(unless_refused(self.expanded())?.map(|dag| Instance { values, dag }));
        };
        let build =
            || dag::build(&kernel.written_out_at(&values[..kernel.parameters.len()])?, None).map(Arc::new);
        let agrees = |dag: &Arc<Dag>| {
            dag.tensors.iter().zip(&signature.tensors).zip(&outline.arrays).enumerate().all(
                |(number, ((nodes, listed), array))| {
                    let is_unused = !outline.ops.iter().any(|op| op.arrays().contains(&number));
                    listed.optional
                        || nodes.role == Role::Temp && is_unused
                        || nodes.identity == array.identity
                            && (nodes.pattern.is_none()
                                || nodes.length() == listed.plain.with_values(&values))
                },
            )
        };
        Ok(unless_refused(build())?.filter(agrees).map(|dag| Instance { values, dag }))
    }

    /// Validates the code of a scratchpad on tiles, which has so many terms and no dynamic size, if that is small enough.
    pub(super) fn validate_script(&self, terms: u64, module: &Module) -> Result<()> {
        let values = Parameter::values(&module.signature.parameters, |_| 0);
        if terms <= MOST_VALIDATED
            && are_small(module, &values, MOST_VALIDATED)
            && let Some(dag) = unless_refused(self.expanded())?
        {
            unless_refused(Validator::new(module, &dag, &values).check().map_err(Into::into))?;
        }
        Ok(())
    }

    /// Validates the code of every vector unit, if the kernel is small enough.
    pub(super) fn validate(&self, outline: &Outline, module: &Module) -> Result<()> {
        let samples = if self.require_fixed_sizes().is_ok() { &SAMPLED_SIZES[1..] } else { &SAMPLED_SIZES };
        for sizes in samples {
            let sample = |first: &u64| {
                self.instance(outline, module, |number| first + 2 * number as u64, MOST_VALIDATED).transpose()
            };
            if let Some(Instance { values, dag }) = sizes.iter().find_map(sample).transpose()? {
                unless_refused(Validator::new(module, &dag, &values).check().map_err(Into::into))?;
            }
        }
        Ok(())
    }
}

/// Keeps only an error that is a fault of pebblec.
pub(super) fn unless_refused<T>(result: Result<T>) -> Result<Option<T>> {
    result.map(Some).or_else(|error| if error.kind() == ErrorKind::Internal { Err(error) } else { Ok(None) })
}
