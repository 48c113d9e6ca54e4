//! Arithmetic over numbered operands.

use super::Affine;
use crate::tensor::{Binary, Comparison, Scalar, Unary, Value};

/// How a term changes its target.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Update {
    /// `target = value`.
    Assign,
    /// `target op= value`.
    Reduce(Binary),
}

impl Update {
    /// The operator as a trace writes it.
    pub fn symbol(self) -> String {
        match self {
            Self::Assign => "=".to_owned(),
            Self::Reduce(op) => format!("{}=", op.symbol()),
        }
    }
}

/// An expression over a term's operands.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Formula {
    /// Operands are numbered from left to right, and each number occurs once.
    Operand(usize),
    Literal(Value),
    /// A sum of parameters and a constant, as a value. No kernel that is written out has one.
    Number(Affine),
    Unary(Unary, Box<Formula>),
    /// Never `Add` or `Sub`.
    Binary(Binary, Box<Formula>, Box<Formula>),
    /// The first, and then each of the others added (`Add`) or subtracted (`Sub`) in turn.
    Sum(Box<Formula>, Vec<(Binary, Formula)>),
    /// The third if the first two compare so, and else the fourth.
    Select(Comparison, Box<[Formula; 4]>),
}

impl Formula {
    /// The sum of addends that are each added or subtracted, or `None` if there are none.
    pub fn sum(addends: impl IntoIterator<Item = (Binary, Self)>) -> Option<Self> {
        let mut addends = addends.into_iter();
        let (op, first) = addends.next()?;
        let first = if op == Binary::Sub { Self::Unary(Unary::Neg, first.into()) } else { first };
        let rest: Vec<_> = addends.collect();
        Some(if rest.is_empty() { first } else { Self::Sum(first.into(), rest) })
    }

    /// Visits the operands' numbers from left to right.
    pub fn visit_operands(&mut self, visit: &mut impl FnMut(&mut usize)) {
        self.visit_leaves(&mut |leaf| {
            if let Self::Operand(number) = leaf {
                visit(number);
            }
        });
    }

    /// Visits the operands, literals and numbers from left to right.
    pub fn visit_leaves(&mut self, visit: &mut impl FnMut(&mut Self)) {
        match self {
            Self::Operand(_) | Self::Literal(_) | Self::Number(_) => visit(self),
            Self::Unary(_, inner) => inner.visit_leaves(visit),
            Self::Binary(_, left, right) => {
                [left, right].into_iter().for_each(|side| side.visit_leaves(visit))
            }
            Self::Sum(first, rest) => {
                first.visit_leaves(visit);
                rest.iter_mut().for_each(|(_, addend)| addend.visit_leaves(visit));
            }
            Self::Select(_, arguments) => arguments.iter_mut().for_each(|each| each.visit_leaves(visit)),
        }
    }

    /// From left to right.
    pub fn operands(&self) -> Vec<usize> {
        self.clone().renumber()
    }

    /// The parameters that it uses as values.
    pub fn parameters(&self) -> Vec<usize> {
        let mut parameters = Vec::new();
        self.clone().visit_leaves(&mut |leaf| {
            if let Self::Number(number) = leaf {
                parameters.extend(number.parameters.iter().map(|multiple| multiple.0));
            }
        });
        parameters
    }

    /// The operands that stand in some divisor.
    pub fn divisors(&self) -> Vec<usize> {
        match self {
            Self::Operand(_) | Self::Literal(_) | Self::Number(_) => Vec::new(),
            Self::Unary(_, inner) => inner.divisors(),
            Self::Binary(Binary::Div, above, below) => {
                let mut divisors = above.divisors();
                below.clone().visit_operands(&mut |operand| divisors.push(*operand));
                divisors
            }
            Self::Binary(_, left, right) => [left.divisors(), right.divisors()].concat(),
            Self::Sum(first, rest) => {
                rest.iter().flat_map(|(_, addend)| addend.divisors()).chain(first.divisors()).collect()
            }
            Self::Select(_, arguments) => arguments.iter().flat_map(Self::divisors).collect(),
        }
    }

    /// Numbers the operands from zero, and gives the number that each had.
    pub fn renumber(&mut self) -> Vec<usize> {
        let mut kept = Vec::new();
        self.visit_operands(&mut |operand| kept.push(std::mem::replace(operand, kept.len())));
        kept
    }

    pub fn evaluate(&self, scalar: Scalar, operand: &impl Fn(usize) -> Value) -> Value {
        let value = |formula: &Self| formula.evaluate(scalar, operand);
        match self {
            Self::Operand(number) => operand(*number),
            Self::Literal(literal) => *literal,
            Self::Number(_) => unreachable!("only C has parameters"),
            Self::Unary(op, inner) => scalar.unary(*op, value(inner)),
            Self::Binary(op, left, right) => scalar.binary(*op, value(left), value(right)),
            Self::Sum(first, rest) => {
                rest.iter().fold(value(first), |sum, (op, addend)| scalar.binary(*op, sum, value(addend)))
            }
            Self::Select(comparison, arguments) => {
                let [left, right, then, otherwise] = &**arguments;
                value(if scalar.compare(*comparison, value(left), value(right)) { then } else { otherwise })
            }
        }
    }

    /// The formula in the language's syntax, as the pieces of text before, between and after its operands.
    pub fn pieces(&self, scalar: Scalar) -> Vec<String> {
        let mut text = String::new();
        self.write(scalar, 0, &mut text);
        text.split('\0').map(str::to_owned).collect()
    }

    /// Writes a NUL for each operand, and parentheses if the formula binds less tightly than `least`.
    fn write(&self, scalar: Scalar, least: u8, out: &mut String) {
        let strength = match self {
            Self::Sum(..) => 0,
            Self::Binary(Binary::Mul | Binary::Div, ..) => 1,
            _ => 2,
        };
        let (open, close) = if strength < least { ("(", ")") } else { ("", "") };
        out.push_str(open);
        match self {
            Self::Operand(_) => out.push('\0'),
            Self::Literal(value) => out.push_str(&scalar.format(*value)),
            Self::Number(_) => out.push('?'),
            Self::Unary(Unary::Neg, inner) => {
                out.push('-');
                inner.write(scalar, 2, out);
            }
            Self::Unary(function, inner) => {
                out.extend([function.symbol(), "("]);
                inner.write(scalar, 0, out);
                out.push(')');
            }
            Self::Binary(op @ (Binary::Mul | Binary::Div), left, right) => {
                left.write(scalar, 1, out);
                out.extend([" ", op.symbol(), " "]);
                right.write(scalar, 2, out);
            }
            Self::Binary(function, left, right) => {
                out.extend([function.symbol(), "("]);
                left.write(scalar, 0, out);
                out.push_str(", ");
                right.write(scalar, 0, out);
                out.push(')');
            }
            Self::Sum(first, rest) => {
                first.write(scalar, 1, out);
                for (op, addend) in rest {
                    out.extend([" ", op.symbol(), " "]);
                    addend.write(scalar, 1, out);
                }
            }
            Self::Select(comparison, arguments) => {
                let before = ["select(", &format!(" {} ", comparison.symbol()), ", ", ", "];
                for (text, argument) in before.into_iter().zip(&**arguments) {
                    out.push_str(text);
                    argument.write(scalar, 0, out);
                }
                out.push(')');
            }
        }
        out.push_str(close);
    }
}
