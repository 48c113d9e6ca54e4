//! What the functions of the C take, for a caller that binds them to another language.

use serde::{Deserialize, Serialize};

use crate::check::Length;
use crate::check::{Extent, Origin};
use crate::error::{Diagnostic, ErrorKind, Result};
use crate::ir::{self, Listed};
use crate::limits;
use crate::syntax::Role;
use crate::tensor::Scalar;

/// The parameters of a kernel's C functions. It can be stored beside the built code with serde, for the same
/// release of pebblec to read.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Signature {
    /// The type of all elements.
    pub scalar: Scalar,
    /// The names of the dynamic sizes, in the order in which the functions take them.
    pub sizes: Vec<String>,
    /// The tensors that follow them.
    pub arguments: Vec<Argument>,
    /// The name of each phase, and its tensors as positions in `arguments`.
    pub phases: Vec<(String, Vec<usize>)>,
    /// How many of the last phases are optional.
    #[serde(default)]
    pub optional_phases: usize,
    /// The sizes, and then those that follow from them.
    parameters: Vec<Origin>,
}

/// A tensor that the caller passes.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Argument {
    /// Its name in the kernel.
    pub name: String,
    /// `in`, `inout` or `out`.
    pub role: Role,
    /// Whether it has a [pattern](crate::Program::pattern).
    pub sparse: bool,
    /// Whether the functions take it as `NAME_pack_X` lays it out.
    pub packed: bool,
    /// Whether only optional phases take it. The kernel's own functions then do not.
    #[serde(default)]
    pub optional: bool,
    /// Of the plain layout.
    shape: Vec<Extent>,
}

impl Argument {
    fn new(listed: &Listed) -> Self {
        let shape = match &listed.pattern {
            Some(pattern) => {
                let block = &listed.shape[listed.shape.len() - listed.block_rank..];
                [&[Extent::Fixed(pattern.len() as u64)], block].concat()
            }
            None => listed.shape.clone(),
        };
        debug_assert_eq!(Length::of(shape.iter().copied()), listed.plain, "{}", listed.name);
        let Listed { role, packed, optional, .. } = *listed;
        Self { name: listed.name.clone(), role, sparse: listed.pattern.is_some(), packed, optional, shape }
    }
}

impl Signature {
    pub(super) fn new(lowered: &ir::Signature, with_optional: bool) -> Self {
        let is_passed = |tensor: &Listed| tensor.role.is_argument() && (with_optional || !tensor.optional);
        let passed =
            Vec::from_iter(lowered.tensors.iter().enumerate().filter(|(_, tensor)| is_passed(tensor)));
        let phases = lowered.phases.iter().filter(|phase| with_optional || !phase.is_optional).map(|phase| {
            let used = (0..passed.len()).filter(|&argument| phase.tensors.contains(&passed[argument].0));
            (phase.name.clone(), used.collect())
        });
        let given = lowered.parameters.iter().take_while(|parameter| parameter.origin == Origin::Given);
        Self {
            scalar: lowered.scalar,
            sizes: given.map(|parameter| parameter.name.clone()).collect(),
            arguments: passed.iter().map(|(_, tensor)| Argument::new(tensor)).collect(),
            phases: phases.collect(),
            optional_phases: lowered.phases.iter().filter(|phase| with_optional && phase.is_optional).count(),
            parameters: lowered.parameters.iter().map(|parameter| parameter.origin.clone()).collect(),
        }
    }

    /// For each dimension in an argument's [shape](Self::shapes), the position in `sizes` of the size that stands
    /// alone there, if one does.
    pub fn sizes_in<'a>(
        &'a self,
        argument: &'a Argument,
    ) -> impl ExactSizeIterator<Item = Option<usize>> + 'a {
        argument.shape.iter().map(|extent| match *extent {
            Extent::Dynamic(size) if size < self.sizes.len() => Some(size),
            _ => None,
        })
    }

    /// The shape of each argument's plain layout, if the dynamic sizes have these values. That of a sparse tensor
    /// is its number of entries, and then the dimensions of its block.
    ///
    /// # Errors
    ///
    /// If there is not one value for each size, or one is too large.
    pub fn shapes(&self, sizes: &[u64]) -> Result<Vec<Vec<u64>>> {
        if sizes.len() != self.sizes.len() {
            let (wanted, given) = (self.sizes.len(), sizes.len());
            return Err(Diagnostic::new(format!("the number of sizes must be {wanted}, not {given}")).into());
        }
        let mut values = Vec::with_capacity(self.parameters.len());
        for (name, &size) in self.sizes.iter().zip(sizes) {
            limits::DIMENSION.check(size, format_args!("`{name}` = {size}"))?;
            values.push(size as i64);
        }
        for origin in &self.parameters[sizes.len()..] {
            let overflow = || {
                let message =
                    format!("a size that follows from `{}` is 2^63 or more", self.sizes.join("` and `"));
                Diagnostic::new(message).with_kind(ErrorKind::Limit)
            };
            values.push(origin.value(&values).ok_or_else(overflow)?);
        }
        let length = |extent: &Extent| match *extent {
            Extent::Fixed(length) => length,
            Extent::Dynamic(parameter) => values[parameter] as u64,
        };
        Ok(self.arguments.iter().map(|argument| argument.shape.iter().map(length).collect()).collect())
    }
}
