//! Products of values that belong to one pivot. In their formulas, an operand is the number of a vector or a scalar.

use crate::check::{Access, Formula, Part, Update};
use crate::tensor::{Binary, Scalar, Unary, Value};

/// The default is one.
#[derive(Clone, Debug, Default)]
pub(super) struct Scale {
    is_negative: bool,
    /// Each with whether it divides.
    factors: Vec<(Formula, bool)>,
}

/// A part's formula over the vectors that `vector` finds for its operands.
pub(super) fn over_vectors(
    formula: &Formula,
    part: &Part,
    vector: &impl Fn(&Access) -> Option<usize>,
) -> Option<Formula> {
    let (mut formula, mut fits) = (formula.clone(), true);
    formula.visit_operands(&mut |operand| match vector(&part.accesses[*operand]) {
        Some(tensor) => *operand = tensor,
        None => fits = false,
    });
    fits.then_some(formula)
}

impl Scale {
    pub fn of_vector(tensor: usize) -> Self {
        Self { is_negative: false, factors: vec![(Formula::Operand(tensor), false)] }
    }

    /// What a part adds or assigns, as the product of a scale and of the operands for which `vector` finds none.
    pub fn of_part<const OTHERS: usize>(
        part: &Part,
        vector: impl Fn(&Access) -> Option<usize>,
    ) -> Option<(Self, [&Access; OTHERS])> {
        let mut scale = Self { is_negative: part.update == Update::Reduce(Binary::Sub), factors: Vec::new() };
        let (mut open, mut others) = (vec![(&part.formula, false)], Vec::new());
        while let Some((formula, divides)) = open.pop() {
            match formula {
                Formula::Binary(op @ (Binary::Mul | Binary::Div), left, right) => {
                    open.extend([(&**right, divides != (*op == Binary::Div)), (&**left, divides)]);
                }
                Formula::Unary(Unary::Neg, inner) => {
                    scale.is_negative ^= true;
                    open.push((inner, divides));
                }
                Formula::Operand(operand) if !divides && vector(&part.accesses[*operand]).is_none() => {
                    others.push(&part.accesses[*operand]);
                }
                Formula::Literal(Value::ZERO) => return None,
                _ => scale.factors.push((over_vectors(formula, part, &vector)?, divides)),
            }
        }
        Some((scale, others.try_into().ok()?))
    }

    pub fn negated(self) -> Self {
        Self { is_negative: !self.is_negative, ..self }
    }

    /// A factor cancels an equal divisor.
    pub fn times(&self, other: &Self) -> Self {
        let mut factors: Vec<(Formula, bool)> = Vec::new();
        for own in self.factors.iter().chain(&other.factors) {
            match factors.iter().position(|earlier| earlier.0 == own.0 && earlier.1 != own.1) {
                Some(at) => _ = factors.remove(at),
                None => factors.push(own.clone()),
            }
        }
        Self { is_negative: self.is_negative != other.is_negative, factors }
    }

    pub fn equals(&self, other: &Self) -> bool {
        let factors = other.factors.iter().map(|(formula, divides)| (formula.clone(), !divides)).collect();
        self.times(&Self { factors, ..*other }).is_one()
    }

    pub fn is_one(&self) -> bool {
        !self.is_negative && self.factors.is_empty()
    }

    pub fn formula(&self, scalar: Scalar) -> Formula {
        let [above, below] = [false, true].map(|divides| {
            self.factors.iter().filter(move |factor| factor.1 == divides).map(|factor| factor.0.clone())
        });
        let join = |op| move |left: Formula, right: Formula| Formula::Binary(op, left.into(), right.into());
        let above = above.reduce(join(Binary::Mul)).unwrap_or(Formula::Literal(scalar.integer(1)));
        let whole = below.fold(above, join(Binary::Div));
        if self.is_negative { Formula::Unary(Unary::Neg, whole.into()) } else { whole }
    }
}
