//! Splits the right side of a sum into addends, each summed over indices of its own.
//!
//! Sums at the top come apart. A sum under a product stays whole unless some index is used inside it alone, in
//! which case the product is multiplied out. Stored traces depend on these rules.

use super::{Access, Affine, Formula, IndexSet};
use crate::error::{Diagnostic, Source, Span};
use crate::limits;
use crate::tensor::{Binary, Comparison, Unary, Value};

const WAYS_OUT: &str = "to sum first and apply this afterwards, use `then`, or sum into a `temp`";

/// An expression whose names are resolved.
#[derive(Clone, Debug)]
pub(super) struct Tree {
    pub node: Node,
    pub span: Span,
    pub indices: IndexSet,
    /// The number of the parentheses that it stands in, counted from 1 over the kernel's right sides.
    pub bracket: Option<u64>,
    /// If it is a whole product of three or more factors, its number among those.
    pub product: Option<u64>,
    size: u64,
}

#[derive(Clone, Debug)]
pub(super) enum Node {
    Access(Access),
    Literal(Value),
    Number(Affine),
    Unary(Unary, Box<Tree>),
    Binary(Binary, Box<Tree>, Box<Tree>),
    /// Addends, each with whether it is subtracted.
    Sum(Vec<(bool, Tree)>),
    Select(Comparison, Box<[Tree; 4]>),
}

impl Node {
    pub fn children(&self) -> Vec<&Tree> {
        match self {
            Self::Access(_) | Self::Literal(_) | Self::Number(_) => Vec::new(),
            Self::Unary(_, inner) => vec![inner],
            Self::Binary(_, left, right) => vec![left, right],
            Self::Sum(addends) => addends.iter().map(|(_, addend)| addend).collect(),
            Self::Select(_, arguments) => arguments.iter().collect(),
        }
    }
}

impl Tree {
    pub fn new(node: Node, span: Span) -> Self {
        let own = if let Node::Access(access) = &node { access.indices() } else { 0 };
        let (indices, size) = node
            .children()
            .iter()
            .fold((own, 1), |(indices, size), child| (indices | child.indices, size + child.size));
        Self { node, span, indices, bracket: None, product: None, size }
    }

    /// The same operation on other operands.
    pub fn map_children<E>(&self, mut map: impl FnMut(&Self) -> Result<Self, E>) -> Result<Self, E> {
        let node = match &self.node {
            Node::Access(_) | Node::Literal(_) | Node::Number(_) => self.node.clone(),
            Node::Unary(op, inner) => Node::Unary(*op, map(inner)?.into()),
            Node::Binary(op, left, right) => Node::Binary(*op, map(left)?.into(), map(right)?.into()),
            Node::Sum(addends) => Node::Sum(
                addends.iter().map(|(minus, addend)| Ok((*minus, map(addend)?))).collect::<Result<_, E>>()?,
            ),
            Node::Select(comparison, arguments) => {
                let [a, b, x, y] = &**arguments;
                Node::Select(*comparison, Box::new([map(a)?, map(b)?, map(x)?, map(y)?]))
            }
        };
        Ok(Self { bracket: self.bracket, product: self.product, ..Self::new(node, self.span.clone()) })
    }

    /// The indices that are fixed for its operands, if `outer` are for itself: a product sums over those that
    /// its factors share.
    pub fn bound_inside(&self, outer: IndexSet) -> IndexSet {
        match &self.node {
            Node::Binary(Binary::Mul | Binary::Div, left, right) => outer | left.indices & right.indices,
            _ => outer,
        }
    }

    /// Whether it is a sum, a product or a quotient, so that a sum over one of its operands can move outside.
    pub fn is_arithmetic(&self) -> bool {
        matches!(
            self.node,
            Node::Sum(_) | Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Mul | Binary::Div, ..)
        )
    }

    pub fn find_access(&self, wanted: &impl Fn(&Access) -> bool) -> Option<&Access> {
        match &self.node {
            Node::Access(access) => Some(access).filter(|access| wanted(access)),
            node => node.children().into_iter().find_map(|child| child.find_access(wanted)),
        }
    }

    /// Appends the accesses to `operands`, and refers to them by their positions there.
    pub fn formula(&self, operands: &mut Vec<Access>) -> Formula {
        match &self.node {
            Node::Access(access) => {
                operands.push(access.clone());
                Formula::Operand(operands.len() - 1)
            }
            Node::Literal(value) => Formula::Literal(*value),
            Node::Number(number) => Formula::Number(number.clone()),
            Node::Unary(op, inner) => Formula::Unary(*op, inner.formula(operands).into()),
            Node::Binary(op, left, right) => {
                Formula::Binary(*op, left.formula(operands).into(), right.formula(operands).into())
            }
            Node::Sum(addends) => {
                let op = |minus| if minus { Binary::Sub } else { Binary::Add };
                let addends = addends.iter().map(|(minus, addend)| (op(*minus), addend.formula(operands)));
                Formula::sum(addends).unwrap_or(Formula::Literal(Value::ZERO))
            }
            Node::Select(comparison, arguments) => Formula::Select(
                *comparison,
                Box::new(arguments.each_ref().map(|tree| tree.formula(operands))),
            ),
        }
    }

    /// The indices with some use that no product contracts.
    pub fn uncontracted(&self) -> IndexSet {
        let below = self.node.children().iter().fold(0, |set, child| set | child.uncontracted());
        match &self.node {
            Node::Access(_) => self.indices,
            Node::Binary(Binary::Mul | Binary::Div, left, right) => below & !(left.indices & right.indices),
            _ => below,
        }
    }

    /// A divisor that holds every use of an index, given the indices that are also used `elsewhere`.
    fn lone_divisor(&self, elsewhere: IndexSet) -> Option<&Self> {
        let children = self.node.children();
        let (_, shared) = children.iter().fold((0, elsewhere), |(seen, shared), child| {
            (seen | child.indices, shared | seen & child.indices)
        });
        match &self.node {
            Node::Binary(Binary::Div, _, divisor) if divisor.indices & !shared != 0 => Some(divisor),
            _ => children.into_iter().find_map(|child| child.lone_divisor(shared)),
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Addend {
    pub minus: bool,
    pub tree: Tree,
    pub summed: IndexSet,
}

/// The addends of `tree`, in which the indices `bound` are fixed from outside.
pub(super) fn addends(source: &Source, tree: &Tree, bound: IndexSet) -> Result<Vec<Addend>, Diagnostic> {
    let negated = |minus: bool| move |addend: Addend| Addend { minus: addend.minus != minus, ..addend };
    match &tree.node {
        Node::Sum(parts) => {
            let (mut all, mut size) = (Vec::new(), 0);
            for (minus, part) in parts {
                let more = addends(source, part, bound)?;
                size += total_size(&more);
                all.extend(more.into_iter().map(negated(*minus)));
                check_size(source, tree, all.len() as u64, size)?;
            }
            Ok(all)
        }
        Node::Unary(Unary::Neg, inner) => {
            Ok(addends(source, inner, bound)?.into_iter().map(negated(true)).collect())
        }
        Node::Binary(op @ (Binary::Mul | Binary::Div), left, right) => {
            product(source, tree, *op, [left, right], bound)
        }
        _ => {
            if tree.indices & !bound & !tree.uncontracted() != 0 {
                let message =
                    "a function around a whole contraction could apply to each term or to their sum";
                return Err(source.error(tree.span.clone(), message).with_note(WAYS_OUT));
            }
            match tree.lone_divisor(bound) {
                Some(divisor) => Err(ambiguous_divisor(source, divisor)),
                None => Ok(whole(tree, bound)),
            }
        }
    }
}

fn whole(tree: &Tree, bound: IndexSet) -> Vec<Addend> {
    vec![Addend { minus: false, tree: tree.clone(), summed: tree.indices & !bound }]
}

fn product(
    source: &Source,
    tree: &Tree,
    op: Binary,
    [left, right]: [&Tree; 2],
    outer: IndexSet,
) -> Result<Vec<Addend>, Diagnostic> {
    let bound = tree.bound_inside(outer);
    let shared = bound & !outer;
    if op == Binary::Div && right.indices & !bound != 0 {
        return Err(ambiguous_divisor(source, right));
    }
    let factor = |side: &Tree| {
        if side.indices & !bound == 0 { Ok(whole(side, bound)) } else { addends(source, side, bound) }
    };
    let (lefts, rights) = (factor(left)?, factor(right)?);
    let (left_count, right_count) = (lefts.len() as u64, rights.len() as u64);
    let size = total_size(&lefts) * right_count + total_size(&rights) * left_count;
    check_size(source, tree, left_count * right_count, size)?;
    let pair = |left: &Addend, right: &Addend| Addend {
        minus: left.minus != right.minus,
        tree: Tree::new(
            Node::Binary(op, left.tree.clone().into(), right.tree.clone().into()),
            tree.span.clone(),
        ),
        summed: shared | left.summed | right.summed,
    };
    Ok(lefts.iter().flat_map(|left| rights.iter().map(move |right| pair(left, right))).collect())
}

fn ambiguous_divisor(source: &Source, divisor: &Tree) -> Diagnostic {
    let message = "this divisor holds every use of a summed index, so it could be each term or their sum";
    source.error(divisor.span.clone(), message).with_note(WAYS_OUT)
}

fn total_size(addends: &[Addend]) -> u64 {
    addends.iter().map(|addend| addend.tree.size).sum()
}

fn check_size(source: &Source, tree: &Tree, addends: u64, size: u64) -> Result<(), Diagnostic> {
    let what = "multiplied out, this";
    limits::ADDENDS.check(addends, what).and_then(|()| limits::FORMULA.check(size, what)).map_err(|fault| {
        fault.with_label(source.label(tree.span.clone(), "")).with_note("sum each factor into a `temp` first")
    })
}
