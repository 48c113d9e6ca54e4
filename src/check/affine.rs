//! Subscripts and sizes: a constant plus multiples of indices and of parameters.

use serde::{Deserialize, Serialize};

use super::IndexSet;

/// `(number, factor)` by increasing number. No factor is zero.
type Multiples = Vec<(usize, i64)>;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Affine {
    pub constant: i64,
    /// Of the statement's indices.
    pub multiples: Multiples,
    /// Of the kernel's [parameters](super::Parameter).
    pub parameters: Multiples,
}

fn factor_in(multiples: &Multiples, number: usize) -> i64 {
    multiples.iter().find(|multiple| multiple.0 == number).map_or(0, |multiple| multiple.1)
}

fn add(multiples: &mut Multiples, factor: i64, others: &Multiples) -> Option<()> {
    for &(number, own) in others {
        let sum = factor_in(multiples, number).checked_add(factor.checked_mul(own)?)?;
        multiples.retain(|multiple| multiple.0 != number);
        multiples.extend((sum != 0).then_some((number, sum)));
    }
    multiples.sort_unstable();
    Some(())
}

impl Affine {
    pub fn constant(constant: i64) -> Self {
        Self { constant, ..Self::default() }
    }

    pub fn index(index: usize) -> Self {
        Self { multiples: vec![(index, 1)], ..Self::default() }
    }

    pub fn parameter(parameter: usize) -> Self {
        Self { parameters: vec![(parameter, 1)], ..Self::default() }
    }

    /// As in a kernel, such as `2*i+p-1`, if it has no parameter.
    pub fn text(&self, name: impl Fn(usize) -> String) -> String {
        let multiples = self.multiples.iter().map(|&(index, factor)| match factor {
            1 => format!("+{}", name(index)),
            -1 => format!("-{}", name(index)),
            _ => format!("{factor:+}*{}", name(index)),
        });
        let constant =
            (self.constant != 0 || self.multiples.is_empty()).then(|| format!("{:+}", self.constant));
        String::from_iter(multiples.chain(constant)).trim_start_matches('+').to_owned()
    }

    pub fn as_constant(&self) -> Option<i64> {
        (self.multiples.is_empty() && self.parameters.is_empty()).then_some(self.constant)
    }

    /// The index, if it stands alone.
    pub fn as_index(&self) -> Option<usize> {
        self.as_shifted_index().filter(|&(_, shift)| shift == 0).map(|(index, _)| index)
    }

    /// The index and the constant, if it is their sum.
    pub fn as_shifted_index(&self) -> Option<(usize, i64)> {
        match (self.multiples.as_slice(), self.parameters.as_slice()) {
            ([(index, 1)], []) => Some((*index, self.constant)),
            _ => None,
        }
    }

    pub fn indices(&self) -> IndexSet {
        self.multiples.iter().fold(0, |set, (index, _)| set | 1 << index)
    }

    pub fn factor(&self, index: usize) -> i64 {
        factor_in(&self.multiples, index)
    }

    /// The sum of the `value`s of addends, each with whether it is subtracted. `None` on overflow.
    pub fn sum<'a, A, E>(
        addends: &'a [(bool, A)],
        mut value: impl FnMut(&'a A) -> Result<Self, E>,
    ) -> Result<Option<Self>, E> {
        addends.iter().try_fold(Some(Self::default()), |sum, (minus, addend)| {
            let addend = value(addend)?;
            Ok(sum.and_then(|sum| sum.plus(if *minus { -1 } else { 1 }, &addend)))
        })
    }

    /// `self + factor * other`, or `None` on overflow.
    pub fn plus(mut self, factor: i64, other: &Self) -> Option<Self> {
        self.constant = self.constant.checked_add(factor.checked_mul(other.constant)?)?;
        add(&mut self.multiples, factor, &other.multiples)?;
        add(&mut self.parameters, factor, &other.parameters)?;
        Some(self)
    }

    /// With `value` in place of a parameter, or `None` on overflow.
    pub fn with_parameter(&self, parameter: usize, value: &Self) -> Option<Self> {
        let mut rest = self.clone();
        rest.parameters.retain(|multiple| multiple.0 != parameter);
        rest.plus(factor_in(&self.parameters, parameter), value)
    }

    /// The value where the parameters have `values`, and the indices are zero.
    pub fn with_values(&self, values: &[i64]) -> i64 {
        let multiples =
            self.parameters.iter().map(|&(parameter, factor)| factor.saturating_mul(values[parameter]));
        multiples.fold(self.constant, i64::saturating_add)
    }

    /// The value where the indices are `at`. It must have no parameter.
    pub fn value(&self, at: &[u32]) -> i128 {
        let multiple = |&(index, factor): &(usize, i64)| i128::from(factor) * i128::from(at[index]);
        i128::from(self.constant) + self.multiples.iter().map(multiple).sum::<i128>()
    }
}
