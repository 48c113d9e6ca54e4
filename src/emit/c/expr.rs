//! Expressions as text.

use super::helpers::{Constant, Helper};
use super::print::Printer;
use super::tables::{has_literal, literal};
use crate::ir::{Expr, IndexOp, Type};
use crate::tensor::{Binary, Scalar, Unary, Value};

/// How tightly a piece of C binds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Strength {
    /// Comparisons, logic and bit operations. The operands of the last two always get parentheses, as compilers ask.
    Loose,
    Sum,
    Product,
    Prefix,
    Atom,
}

/// An operator's symbol, its strength, and the least that its left and right operands may have.
fn operator(op: IndexOp) -> (&'static str, [Strength; 3]) {
    use Strength::{Loose, Prefix, Product, Sum};
    let (sum, product, comparison, other) =
        ([Sum, Sum, Product], [Product, Product, Prefix], [Loose, Sum, Sum], [Loose, Prefix, Prefix]);
    match op {
        IndexOp::Add => ("+", sum),
        IndexOp::Sub => ("-", sum),
        IndexOp::Mul => ("*", product),
        IndexOp::Div => ("/", product),
        IndexOp::Rem => ("%", product),
        IndexOp::Less => ("<", comparison),
        IndexOp::Greater => (">", comparison),
        IndexOp::AtLeast => (">=", comparison),
        IndexOp::Differs => ("!=", comparison),
        IndexOp::Mask => ("&", other),
        IndexOp::Shift => (">>", other),
        IndexOp::And => ("&&", other),
        IndexOp::Or => ("||", other),
    }
}

impl Printer<'_> {
    pub fn expr(&mut self, expr: &Expr) -> String {
        self.bound(expr, Strength::Loose)
    }

    /// A value of `lanes`, broadcast if need be.
    pub fn widened(&mut self, expr: &Expr, lanes: usize) -> String {
        let text = self.expr(expr);
        if expr.lanes() < lanes { self.call(Helper::Splat, lanes, &[text]) } else { text }
    }

    /// A local or memory that is assigned to.
    pub fn place(&mut self, place: &Expr) -> String {
        match place {
            Expr::Memory(lanes @ 2.., pointer, offset) => self.vector_at("", *lanes, pointer, offset),
            _ => self.expr(place),
        }
    }

    /// An index, cast to a signed type.
    pub fn signed(&mut self, index: &Expr) -> String {
        match index {
            Expr::Int(_) | Expr::Local(_, Type::Signed) => self.expr(index),
            _ => format!("(ptrdiff_t){}", self.bound(index, Strength::Prefix)),
        }
    }

    fn vector_at(&mut self, qualifier: &str, lanes: usize, pointer: &Expr, offset: &Expr) -> String {
        let vector = self.helpers.value(self.spelling, lanes);
        format!("*({qualifier}{vector} *){}", self.bound(&(pointer.clone() + offset), Strength::Atom))
    }

    fn literal(&mut self, value: Value) -> String {
        match self.spelling.scalar {
            scalar if has_literal(scalar, value) => literal(scalar, value),
            scalar => self.constant(scalar.to_f64(value)),
        }
    }

    /// A zero, an infinity or a NaN.
    fn constant(&mut self, number: f64) -> String {
        if number.is_nan() {
            return self.helpers.constant(self.spelling, Constant::Nan);
        }
        let constant = if number == 0.0 { Constant::Zero } else { Constant::Infinity };
        let sign = if number.is_sign_negative() { "-" } else { "" };
        format!("{sign}{}", self.helpers.constant(self.spelling, constant))
    }

    fn quotient(&mut self, left: &Expr, right: &Expr) -> (String, Strength) {
        let scalar = self.spelling.scalar;
        let Some(zero) = folded(scalar, right).map(|value| scalar.to_f64(value)).filter(|&it| it == 0.0)
        else {
            return self.infix(operator(IndexOp::Div), left, right);
        };
        (format!("{} / {}", self.bound(left, Strength::Product), self.constant(zero)), Strength::Product)
    }

    fn bound(&mut self, expr: &Expr, least: Strength) -> String {
        let (text, strength) = self.bare(expr);
        if strength < least { format!("({text})") } else { text }
    }

    fn call(&mut self, helper: Helper, lanes: usize, arguments: &[String]) -> String {
        self.helpers.call(self.spelling, helper, lanes, arguments)
    }

    fn on_pair(&mut self, helper: Helper, left: &Expr, right: &Expr) -> String {
        let lanes = left.lanes().max(right.lanes());
        let arguments = [left, right].map(|side| self.widened(side, lanes));
        self.call(helper, lanes, &arguments)
    }

    fn infix(
        &mut self,
        (operator, [own, on_left, on_right]): (&str, [Strength; 3]),
        left: &Expr,
        right: &Expr,
    ) -> (String, Strength) {
        (format!("{} {operator} {}", self.bound(left, on_left), self.bound(right, on_right)), own)
    }

    /// An index that needs no cast to `size_t` where it stands.
    fn offset(&mut self, expr: &Expr) -> String {
        match expr {
            Expr::Entry(table, at) => self.subscripted(table, at),
            _ => self.expr(expr),
        }
    }

    fn subscripted(&mut self, pointer: &Expr, offset: &Expr) -> String {
        format!("{}[{}]", self.bound(pointer, Strength::Atom), self.offset(offset))
    }

    fn bare(&mut self, expr: &Expr) -> (String, Strength) {
        let atom = match expr {
            Expr::Int(number) => number.to_string(),
            Expr::Literal(value) => {
                let text = self.literal(*value);
                let strength = if text.starts_with('-') { Strength::Prefix } else { Strength::Atom };
                return (text, strength);
            }
            Expr::Local(name, _) => self.mention(name),
            Expr::Shared(shared) => self.mention(self.interface.name(*shared)),
            Expr::Table(number) => self.table(*number),
            Expr::Index(op, left, right) => return self.infix(operator(*op), left, right),
            Expr::Signed(index) => return (self.signed(index), Strength::Prefix),
            Expr::Number(index) => {
                return (
                    format!("({}){}", self.spelling.element(), self.bound(index, Strength::Prefix)),
                    Strength::Prefix,
                );
            }
            Expr::Select(parts) => {
                let [then, otherwise] = [&parts[1], &parts[2]].map(|side| self.widened(side, expr.lanes()));
                let condition = self.expr(&parts[0]);
                self.helpers.select(self.spelling, expr.lanes(), &condition, [then, otherwise])
            }
            Expr::Entry(table, at) => {
                return (format!("(size_t){}", self.subscripted(table, at)), Strength::Prefix);
            }
            Expr::Memory(1, pointer, offset) => self.subscripted(pointer, offset),
            Expr::Memory(lanes, pointer, offset) => {
                return (self.vector_at("const ", *lanes, pointer, offset), Strength::Prefix);
            }
            Expr::Vector(elements) => {
                let list: Vec<String> = elements.iter().map(|element| self.expr(element)).collect();
                format!("({}){{{}}}", self.helpers.value(self.spelling, list.len()), list.join(", "))
            }
            Expr::Lane(vector, lane) => self.subscripted(vector, &Expr::from(*lane)),
            Expr::Unary(op, inner) => return self.unary(*op, inner),
            Expr::Binary(Binary::Min, left, right) => self.on_pair(Helper::Min, left, right),
            Expr::Binary(Binary::Max, left, right) => self.on_pair(Helper::Max, left, right),
            Expr::Binary(Binary::Pow, left, right) => self.on_pair(Helper::Pow, left, right),
            Expr::Binary(Binary::Div, left, right) => return self.quotient(left, right),
            Expr::Binary(Binary::Mul, left, right) => return self.infix(operator(IndexOp::Mul), left, right),
            Expr::Binary(op, left, right) => {
                return self.infix((op.symbol(), operator(IndexOp::Mask).1), left, right);
            }
            Expr::Blend(comparison, arguments) => {
                let arguments = arguments.each_ref().map(|argument| self.widened(argument, expr.lanes()));
                self.call(Helper::Blend(*comparison), expr.lanes(), &arguments)
            }
            Expr::Reduce(inner) => return self.bare(inner),
            Expr::Sum(first, rest) => {
                let mut text = self.bound(first, Strength::Sum);
                for (op, next) in rest {
                    text.extend([" ", op.symbol(), " ", &self.bound(next, Strength::Product)]);
                }
                return (text, Strength::Sum);
            }
        };
        (atom, Strength::Atom)
    }

    fn unary(&mut self, op: Unary, inner: &Expr) -> (String, Strength) {
        match op {
            // With `/sdl`, MSVC refuses a minus before an unsigned value.
            Unary::Neg if !self.spelling.scalar.is_float() => {
                (format!("0 - {}", self.bound(inner, Strength::Product)), Strength::Sum)
            }
            Unary::Neg => (format!("-{}", self.bound(inner, Strength::Atom)), Strength::Prefix),
            _ => {
                let argument = self.expr(inner);
                (self.call(Helper::Unary(op), inner.lanes(), &[argument]), Strength::Atom)
            }
        }
    }
}

/// The value of an expression that has only literals.
fn folded(scalar: Scalar, expr: &Expr) -> Option<Value> {
    let apply = |left, op: &Binary, right: &Expr| Some(scalar.binary(*op, left, folded(scalar, right)?));
    match expr {
        Expr::Literal(value) => Some(*value),
        Expr::Unary(Unary::Neg, inner) => Some(scalar.unary(Unary::Neg, folded(scalar, inner)?)),
        Expr::Binary(op, left, right) => apply(folded(scalar, left)?, op, right),
        Expr::Sum(first, rest) => {
            rest.iter().try_fold(folded(scalar, first)?, |sum, (op, next)| apply(sum, op, next))
        }
        _ => None,
    }
}
