//! What absent entries do to a formula: where it can be nonzero, and what is left of it.

use super::{Formula, Kernel, Part, Reach, Update};
use crate::tensor::{Binary, Comparison, Scalar, Unary, Value};

/// A condition on which operands have an entry.
#[derive(Clone, Debug)]
pub(crate) enum Support {
    Operand(usize),
    All(Vec<Support>),
    Any(Vec<Support>),
}

impl Support {
    pub const ALWAYS: Self = Self::All(Vec::new());

    /// Holds wherever the part has a term that can add an entry.
    pub fn of_part(part: &Part, scalar: Scalar) -> Self {
        match part.reach {
            Reach::AllOperands => Self::All((0..part.accesses.len()).map(Self::Operand).collect()),
            Reach::Nonzero | Reach::EveryElement => Self::of(&part.formula, scalar),
        }
    }

    /// Holds wherever [`without_absent`] leaves something of the formula.
    pub fn of(formula: &Formula, scalar: Scalar) -> Self {
        let of = |inner| Self::of(inner, scalar);
        match formula {
            Formula::Operand(number) => Self::Operand(*number),
            Formula::Literal(_) | Formula::Number(_) => Self::ALWAYS,
            Formula::Unary(op, _) if !op.keeps_zero() => Self::ALWAYS,
            Formula::Binary(Binary::Pow, _, power) if !keeps_zero(Binary::Pow, power, scalar) => Self::ALWAYS,
            Formula::Binary(Binary::Pow, base, _) => of(base),
            Formula::Unary(_, inner) | Formula::Binary(Binary::Div, inner, _) => of(inner),
            Formula::Binary(Binary::Mul, left, right) => Self::All(vec![of(left), of(right)]),
            Formula::Binary(op, left, right) if keeps_zero(*op, left, scalar) => of(right),
            Formula::Binary(op, left, right) if keeps_zero(*op, right, scalar) => of(left),
            Formula::Binary(_, left, right) => Self::Any(vec![of(left), of(right)]),
            Formula::Sum(first, rest) => Self::Any(
                [&**first].into_iter().chain(rest.iter().map(|(_, addend)| addend)).map(of).collect(),
            ),
            Formula::Select(comparison, arguments) => {
                let Selection { sides, default, other } = Selection::new(*comparison, arguments, scalar);
                let is_open =
                    sides.map_or(Self::ALWAYS, |sides| Self::Any(sides.into_iter().map(of).collect()));
                let other = other.map(|other| Self::All(vec![is_open, of(other)]));
                Self::Any(default.map(of).into_iter().chain(other).collect())
            }
        }
    }

    pub fn holds(&self, has_entry: &impl Fn(usize) -> bool) -> bool {
        match self {
            Self::Operand(number) => has_entry(*number),
            Self::All(parts) => parts.iter().all(|part| part.holds(has_entry)),
            Self::Any(parts) => parts.iter().any(|part| part.holds(has_entry)),
        }
    }

    /// Whether the presence of an operand can matter. That of a divisor cannot.
    pub fn depends_on(&self, operand: usize) -> bool {
        match self {
            Self::Operand(own) => *own == operand,
            Self::All(parts) | Self::Any(parts) => parts.iter().any(|part| part.depends_on(operand)),
        }
    }
}

/// A `select` as absent entries see it. A branch that is the number zero is `None`, unless both are: only an absent
/// operand makes a formula zero.
struct Selection<'a> {
    /// The sides of the comparison that are no numbers, if there are any. Where all are absent, it is decided.
    sides: Option<Vec<&'a Formula>>,
    /// The branch that is then taken.
    default: Option<&'a Formula>,
    other: Option<&'a Formula>,
}

impl<'a> Selection<'a> {
    fn new(comparison: Comparison, [left, right, then, otherwise]: &'a [Formula; 4], scalar: Scalar) -> Self {
        let number = |side: &Formula| if let Formula::Literal(value) = side { Some(*value) } else { None };
        let holds =
            scalar.compare(comparison, number(left).unwrap_or_default(), number(right).unwrap_or_default());
        let [default, other] = if holds { [then, otherwise] } else { [otherwise, then] };
        let sides = Vec::from_iter([left, right].into_iter().filter(|side| number(side).is_none()));
        let default = Some(default).filter(|branch| number(branch) != Some(Value::ZERO));
        let other = Some(other).filter(|branch| default.is_none() || number(branch) != Some(Value::ZERO));
        Self { sides: Some(sides).filter(|sides| !sides.is_empty()), default, other }
    }
}

/// Whether `min`, `max` or `pow` of zero and `other` is sure to be zero, as in `min(A[i, j], 6)`.
fn keeps_zero(op: Binary, other: &Formula, scalar: Scalar) -> bool {
    matches!(other, Formula::Literal(bound) if scalar.binary(op, Value::ZERO, *bound) == Value::ZERO)
}

/// A reduction that cannot change a zero adds no entry, unless the entries start at its own identity.
pub(super) fn spare(kernel: &mut Kernel) {
    let mut first_reduction = vec![None; kernel.tensors.len()];
    for statement in &mut kernel.statements {
        let target = statement.target.tensor;
        let first = *first_reduction[target].get_or_insert(statement.reduction);
        if !kernel.tensors[target].role.is_fresh() || first != statement.reduction {
            statement
                .parts
                .iter_mut()
                .for_each(|part| part.adds_entries &= !leaves_zero(part, kernel.scalar));
        }
    }
}

/// Whether the part's terms are sure to leave a target at zero, as under `*=`.
fn leaves_zero(part: &Part, scalar: Scalar) -> bool {
    let is_never_negative = matches!(part.formula, Formula::Unary(Unary::Abs | Unary::Sqrt | Unary::Exp, _));
    match part.update {
        Update::Reduce(Binary::Mul | Binary::And) => true,
        Update::Reduce(Binary::Min) if scalar.is_float() && is_never_negative => true,
        Update::Reduce(Binary::Min) if !scalar.is_float() && !scalar.is_signed() => true,
        Update::Reduce(op) => keeps_zero(op, &part.formula, scalar),
        Update::Assign => false,
    }
}

/// The formula without its absent operands, or `None` if they make it zero. The operands keep their numbers.
/// A division by zero gives the number of an absent operand in the divisor.
pub(crate) fn without_absent(
    formula: &Formula,
    absent: &[bool],
    scalar: Scalar,
) -> Result<Option<Formula>, usize> {
    let left_of = |inner| without_absent(inner, absent, scalar);
    let or_zero = |inner: Option<Formula>| Box::new(inner.unwrap_or(Formula::Literal(Value::ZERO)));
    Ok(match formula {
        Formula::Operand(number) if absent[*number] => None,
        Formula::Operand(_) | Formula::Literal(_) | Formula::Number(_) => Some(formula.clone()),
        Formula::Unary(op, inner) if !op.keeps_zero() => Some(Formula::Unary(*op, or_zero(left_of(inner)?))),
        Formula::Binary(Binary::Pow, base, power) if !keeps_zero(Binary::Pow, power, scalar) => {
            Some(Formula::Binary(Binary::Pow, or_zero(left_of(base)?), or_zero(left_of(power)?)))
        }
        Formula::Binary(Binary::Pow, base, power) => {
            left_of(base)?.map(|base| Formula::Binary(Binary::Pow, base.into(), power.clone()))
        }
        Formula::Unary(op, inner) => left_of(inner)?.map(|inner| Formula::Unary(*op, inner.into())),
        Formula::Binary(op, left, right) => match (*op, left_of(left), left_of(right)) {
            (Binary::Mul | Binary::Div, Ok(None), _) | (Binary::Mul, _, Ok(None)) => None,
            (Binary::Div, _, Ok(None)) => return Err(first_absent(right, absent)),
            (op, Ok(None), _) if keeps_zero(op, right, scalar) => None,
            (op, _, Ok(None)) if keeps_zero(op, left, scalar) => None,
            (_, Ok(None), Ok(None)) => None,
            (op, left, right) => Some(Formula::Binary(op, or_zero(left?), or_zero(right?))),
        },
        Formula::Sum(first, rest) => {
            let mut kept = Vec::from_iter(left_of(first)?.map(|first| (Binary::Add, first)));
            for (op, addend) in rest {
                kept.extend(left_of(addend)?.map(|addend| (*op, addend)));
            }
            Formula::sum(kept)
        }
        Formula::Select(comparison, arguments) => {
            let Selection { sides, default, other } = Selection::new(*comparison, arguments, scalar);
            let is_left = |inner| Support::of(inner, scalar).holds(&|operand| !absent[operand]);
            if sides.is_some_and(|sides| !sides.into_iter().any(is_left)) {
                default.map_or(Ok(None), left_of)?
            } else if default.into_iter().chain(other).any(is_left) {
                let [a, b, x, y] = arguments.each_ref().map(|each| left_of(each).map(|left| *or_zero(left)));
                Some(Formula::Select(*comparison, Box::new([a?, b?, x?, y?])))
            } else {
                None
            }
        }
    })
}

fn first_absent(zero: &Formula, absent: &[bool]) -> usize {
    let mut first = None;
    zero.clone().visit_operands(&mut |number| first = first.or(absent[*number].then_some(*number)));
    first.expect("only an absent operand makes a formula zero")
}
