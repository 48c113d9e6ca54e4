//! Keeps an axis symbolic where an enumerated index shifts it, as in a pruned convolution.
//!
//! The operand is copied with zeros around it. A *window* then names that copy with one dimension for each shift and one
//! for each axis, so no subscript has both:
//!
//! ```text
//! Y[o, y] = W[o, i, p] * X[i, y + p - 1];   →   padded[i, u] = X[i, u - 1];
//!                                               Y[o, y] = W[o, i, p] * window[i, p, y];    // padded[i, p + y]
//! ```
//!
//! Where a stride or a dynamic size leaves the window's rows unevenly spaced, the copy is *unfolded* instead: it has each shift
//! on its own, as in im2col. Short rows of an image are computed with their padding, so that all are one run of lanes.

use std::sync::Arc;

use super::build::{access, assignment, part};
use super::draft::Draft;
use super::guards::MOST_MAGNITUDE;
use super::{
    Access, Affine, Axes, Declared, Extent, Formula, IndexSet, Joint, Kernel, Origin, Parameter, Part, Reach,
    Statement, Support, Turn, Update, members,
};
use crate::tensor::Binary;

/// The shifts of one subscript span at most so many values.
const MOST_SHIFTS: i64 = 1 << 16;
/// A longer row fills its vectors well enough by itself.
const LONGEST_JOINED_ROW: u64 = 256;

/// A temp that has no elements of its own.
#[derive(Clone, Debug)]
pub(crate) struct Window {
    pub tensor: usize,
    /// For each of its dimensions, that of the tensor along which it moves.
    pub along: Vec<usize>,
}

/// A subscript `stride * axis + shift + rest`, whose shift runs from zero to below `shifts`.
struct Tie {
    dimension: usize,
    axis: usize,
    stride: i64,
    shift: Affine,
    shifts: u64,
    rest: Affine,
}

/// The dimensions of an operand, by what their subscripts have.
struct Operand {
    ties: Vec<Tie>,
    enumerated: Vec<usize>,
    /// Each with its axis.
    axes: Vec<(usize, usize)>,
}

impl Operand {
    fn of(kernel: &Kernel, statement: &Statement, read: &Access, enumerated: IndexSet) -> Option<Self> {
        let (tensor, mut seen) = (&kernel.tensors[read.tensor], 0);
        let mut operand = Self { ties: Vec::new(), enumerated: Vec::new(), axes: Vec::new() };
        for (dimension, at) in read.subscripts.iter().enumerate() {
            let (shifting, axes): (Vec<_>, Vec<_>) =
                at.multiples.iter().partition(|multiple| enumerated >> multiple.0 & 1 == 1);
            let is_small = |number: i64| number.unsigned_abs() <= MOST_MAGNITUDE >> 16;
            (is_small(at.constant) && at.multiples.iter().all(|multiple| is_small(multiple.1)))
                .then_some(())?;
            (at.indices() & !enumerated & seen == 0).then(|| seen |= at.indices())?;
            match (shifting.is_empty(), &axes[..]) {
                (true, []) => {}
                (false, []) => operand.enumerated.push(tensor.shape[dimension].fixed().and(Some(dimension))?),
                (true, &[(axis, _)]) => operand.axes.push((dimension, axis)),
                (false, &[(axis, stride)]) => {
                    let shift = Affine { multiples: shifting, ..Affine::default() };
                    let least = |value: &Affine| value.least(enumerated, &statement.extents).as_constant();
                    let (low, high) = (least(&shift)?, -least(&Affine::default().and(-1, &shift))?);
                    let shifts =
                        Some(high - low + 1).filter(|shifts| (1..=MOST_SHIFTS).contains(shifts))? as u64;
                    let rest = Affine { multiples: Vec::new(), constant: at.constant + low, ..at.clone() };
                    let shift = Affine { constant: -low, ..shift };
                    operand.ties.push(Tie { dimension, axis, stride, shift, shifts, rest });
                }
                _ => return None,
            }
        }
        (!operand.ties.is_empty() && !tensor.sparse && read.tensor != statement.target.tensor)
            .then_some(operand)
    }
}

fn is_tied(read: &Access) -> bool {
    read.subscripts.iter().any(|at| at.multiples.len() > 1)
}

/// The indices in the sparse dimensions of these accesses.
fn listed_by<'a>(tensors: &[Declared], accesses: impl IntoIterator<Item = &'a Access>) -> IndexSet {
    let sparse = accesses.into_iter().filter(|own| tensors[own.tensor].sparse && !tensors[own.tensor].hidden);
    let listed = sparse.flat_map(|own| &own.subscripts[..tensors[own.tensor].sparse_rank()]);
    listed.fold(0, |set, at| set | at.indices())
}

/// Whether a zero in place of an absent operand adds nothing, as long as the others are finite.
fn takes_zeros(kernel: &Kernel, own: &Part, operand: usize) -> bool {
    (own.turn, own.reach) == (Turn::Reduce, Reach::Nonzero)
        && own.formula.divisors().is_empty()
        && !Support::of_part(own, kernel.scalar).holds(&|other| other != operand)
}

/// The copy and the window of an operand, dimension by dimension.
#[derive(Default)]
struct Shapes {
    /// Each dimension of the copy is an index of the statement that fills it, from these subscripts.
    copy: Vec<Extent>,
    source: Vec<Affine>,
    /// The extent, the subscript, and the dimension of the copy.
    window: Vec<(Extent, Affine, usize)>,
}

impl Shapes {
    /// Adds a dimension to the copy, and gives its index.
    fn add(&mut self, copied: Extent, seen: Extent, subscript: Affine) -> Affine {
        self.window.push((seen, subscript, self.copy.len()));
        self.copy.push(copied);
        Affine::index(self.copy.len() - 1)
    }

    fn add_axis(&mut self, statement: &Statement, axis: usize) -> Affine {
        self.add(statement.extents[axis], statement.extents[axis], Affine::index(axis))
    }
}

struct Rewriter {
    /// With the new statements so far.
    kernel: Kernel,
    /// The statements with windows: their numbers as written and here, and their axes.
    shifted: Vec<(usize, usize, IndexSet)>,
}

impl Rewriter {
    fn temp(&mut self, like: &Access, name: &str, shape: Vec<Extent>, window: Option<Window>) -> usize {
        let name = format!("_{name}{}", self.kernel.tensors.len());
        self.kernel.tensors.push(Declared { window, ..Declared::temp(name, like.span.clone(), shape) });
        self.kernel.tensors.len() - 1
    }

    fn longer(&mut self, extent: Extent, more: u64, like: &Access) -> Extent {
        if let Extent::Fixed(length) = extent {
            return Extent::Fixed(length + more);
        }
        let origin = Origin::Length(extent.affine().and(more as i64, &Affine::constant(1)));
        self.kernel.parameters.push(Parameter { name: "padded".to_owned(), span: like.span.clone(), origin });
        Extent::Dynamic(self.kernel.parameters.len() - 1)
    }

    /// Adds the statement that copies an operand, and gives its window. With `may_join`, the extents of some axes may grow.
    fn window(
        &mut self,
        statement: &mut Statement,
        read: &Access,
        operand: Operand,
        may_join: bool,
    ) -> Access {
        let Operand { ties, enumerated, mut axes } = operand;
        let last = statement.target.subscripts.last().and_then(Affine::as_index);
        let lane = axes.iter().position(|axis| Some(axis.1) == last).map(|at| axes.remove(at));
        let lengths = ties.iter().map(|tie| statement.extents[tie.axis].fixed().filter(|_| tie.stride == 1));
        let lengths = lengths.collect::<Option<Vec<_>>>();
        let is_alone = ties.len() == 1 && lane.is_none();
        let sliding = match lengths {
            Some(_) => ties.len(),
            None => usize::from(ties[0].stride == 1 && (!is_alone || enumerated.is_empty())),
        };
        let joins =
            lengths.as_ref().filter(|_| may_join && lane.is_none() && ties.len() > 1).is_some_and(|all| {
                all.iter()
                    .zip(&ties)
                    .skip(1)
                    .all(|(length, tie)| (tie.shifts..=LONGEST_JOINED_ROW).contains(length))
            });
        let mut shapes = Shapes { source: read.subscripts.clone(), ..Shapes::default() };
        let along_axis = |shapes: &mut Shapes, (dimension, axis): (usize, usize)| {
            let (index, at) = (shapes.add_axis(statement, axis), &read.subscripts[dimension]);
            shapes.source[dimension] = at.with_index(axis, &Affine::default()).and(at.factor(axis), &index);
        };
        axes.iter().for_each(|&axis| along_axis(&mut shapes, axis));
        let copy_rows = |shapes: &mut Shapes, this: &Self| {
            for &dimension in &enumerated {
                let extent = this.kernel.tensors[read.tensor].shape[dimension];
                shapes.source[dimension] = shapes.add(extent, extent, read.subscripts[dimension].clone());
            }
        };
        // Only the first of the window's rows may have a dynamic length.
        lengths.iter().for_each(|_| copy_rows(&mut shapes, self));
        let mut slides = Vec::new();
        for (number, tie) in ties[..sliding].iter().enumerate() {
            let more = tie.shifts - u64::from(!joins || number > 0);
            let copied = self.longer(statement.extents[tie.axis], more, read);
            let [seen, reach] = if lengths.is_some() {
                [copied; 2]
            } else {
                [Extent::Fixed(tie.shifts), statement.extents[tie.axis]]
            };
            slides.push((reach, Affine::index(tie.axis), shapes.copy.len()));
            shapes.source[tie.dimension] = tie.rest.and(1, &shapes.add(copied, seen, tie.shift.clone()));
        }
        if lengths.is_none() {
            copy_rows(&mut shapes, self);
        }
        for Tie { dimension, shift, shifts, rest, .. } in &ties[sliding..] {
            let extent = Extent::Fixed(*shifts);
            shapes.source[*dimension] = rest.and(1, &shapes.add(extent, extent, shift.clone()));
        }
        shapes.window.extend(slides.iter().cloned());
        for Tie { dimension, axis, stride, .. } in &ties[sliding..] {
            let index = shapes.add_axis(statement, *axis);
            shapes.source[*dimension] = shapes.source[*dimension].and(*stride, &index);
        }
        lane.into_iter().for_each(|axis| along_axis(&mut shapes, axis));
        for (tie, (reach, ..)) in ties.iter().zip(&slides).skip(1).filter(|_| joins) {
            statement.extents[tie.axis] = *reach;
        }
        let tensor = self.copy(statement, Access { subscripts: shapes.source, ..read.clone() }, shapes.copy);
        let (shape, (subscripts, along)) =
            shapes.window.into_iter().map(|(extent, at, along)| (extent, (at, along))).unzip();
        let tensor = self.temp(read, "window", shape, Some(Window { tensor, along }));
        Access { tensor, subscripts, ..read.clone() }
    }

    /// Adds a temp with a dimension for each of the indices of `source`, and the statement that fills it.
    fn copy(&mut self, like: &Statement, source: Access, extents: Vec<Extent>) -> usize {
        let (tensor, all) =
            (self.temp(&source, "padded", extents.clone(), None), Vec::from_iter(0..extents.len()));
        let names = all.iter().map(|index| format!("i{index}")).collect();
        let draft = Arc::new(Draft { names, ..Draft::clone(&like.draft) });
        let like = Statement { extents, conditions: Vec::new(), draft, ..like.clone() };
        let target = access(tensor, &all, &source.span);
        let value = part(&like.parts[0], Turn::Reduce, Formula::Operand(0), vec![source]);
        self.kernel.statements.push(assignment(&like, target, [value]));
        tensor
    }

    /// Makes a part, whose `statement` has longer axes than the one `written`, fill a temp. Gives the part that adds that.
    fn in_temp(&mut self, written: &Statement, statement: &Statement, own: &Part, window: &Access) -> Part {
        let order = |&index: &usize| {
            let position = window.subscripts.iter().rposition(|at| at.as_index() == Some(index));
            let window = self.kernel.tensors[window.tensor].window.as_ref().expect("it is one");
            let is_sliding = |&at: &usize| window.along[..at].contains(&window.along[at]);
            position.filter(is_sliding)
        };
        let mut indices = Vec::from_iter(members(written.target.indices()));
        indices.sort_by_key(order);
        let shape = indices.iter().map(|&index| statement.extents[index]).collect();
        let sums = access(self.temp(&written.target, "joined", shape, None), &indices, &own.span);
        let value = Part { update: Update::Reduce(Binary::Add), ..own.clone() };
        self.kernel.statements.push(assignment(statement, sums.clone(), [value]));
        Part { formula: Formula::Operand(0), accesses: vec![sums], summed: 0, ..own.clone() }
    }

    fn statement(&mut self, number: usize, written: &Statement) {
        let tensors = &self.kernel.tensors;
        let listed = listed_by(tensors, written.accesses());
        // A part can move to a statement of its own only if none needs another to enumerate its shifts.
        let mut shifted = written.parts.iter().filter(|own| own.accesses.iter().any(is_tied));
        let is_separable = shifted.all(|own| listed_by(tensors, &own.accesses) == listed);
        let is_short = |&index: &usize| written.extents[index].fixed().is_some_and(|length| length <= 1);
        let enumerated =
            members(written.indices()).filter(is_short).fold(listed, |set, index| set | 1 << index);
        let target = &tensors[written.target.tensor];
        let is_plain = listed != 0 && !written.solve && written.joint == Joint::Alone && !target.can_grow();
        let (is_dense, mut rewritten, mut axes, mut lanes) =
            (!target.sparse, written.clone(), 0, 0 as IndexSet);
        for own in rewritten.parts.iter_mut().filter(|_| is_plain) {
            for at in 0..own.accesses.len() {
                let read = &own.accesses[at];
                let operand = Operand::of(&self.kernel, written, read, enumerated);
                let Some(operand) = operand.filter(|_| takes_zeros(&self.kernel, own, at)) else { continue };
                let tied = operand.ties.iter().fold(0, |set, tie| set | 1 << tie.axis);
                let others = own
                    .accesses
                    .iter()
                    .enumerate()
                    .filter(|other| other.0 != at)
                    .map(|other| other.1.indices());
                let mut others =
                    others.chain(written.conditions.iter().map(|each| each.difference.indices()));
                let may_join =
                    is_dense && is_separable && own.summed & tied == 0 && others.all(|set| set & tied == 0);
                let mut statement = written.clone();
                let window = self.window(&mut statement, read, operand, may_join);
                own.accesses[at] = window.clone();
                if statement.extents == written.extents {
                    axes |= window.indices() & !enumerated;
                    lanes |= window.subscripts.last().map_or(0, Affine::indices);
                } else {
                    self.shifted.push((number, self.kernel.statements.len(), window.indices() & !enumerated));
                    *own = self.in_temp(written, &statement, own, &window);
                }
                break;
            }
        }
        // The last dimension of each window must be the lanes.
        let axes = if lanes.count_ones() > 1 { IndexSet::MAX } else { axes };
        self.shifted.extend((axes != 0).then_some((number, self.kernel.statements.len(), axes)));
        let bears =
            |summed: IndexSet| summed == 0 || rewritten.parts.iter().any(|own| summed & !own.summed == 0);
        let mut conditions = written.conditions.clone();
        conditions.retain(|each| !is_plain || bears(each.difference.indices() & !written.target.indices()));
        self.kernel.statements.push(Statement { conditions, ..rewritten });
    }
}

impl Kernel {
    /// The same with windows, if any statement keeps its axes by one.
    pub fn with_windows(&self) -> Option<Self> {
        let mut is_tried = Vec::from_iter(self.statements.iter().map(|each| each.reads().any(is_tied)));
        while is_tried.contains(&true) {
            let kernel = Self { statements: Vec::new(), ..self.clone() };
            let mut rewriter = Rewriter { kernel, shifted: Vec::new() };
            for (number, statement) in self.statements.iter().enumerate() {
                if is_tried[number] {
                    rewriter.statement(number, statement);
                } else {
                    rewriter.kernel.statements.push(statement.clone());
                }
            }
            let Rewriter { kernel, mut shifted } = rewriter;
            shifted.first()?;
            let splits = Axes::of(&kernel).splits;
            shifted.retain(|&(_, number, axes)| splits[number].enumerated & axes != 0);
            if shifted.is_empty() {
                return Some(kernel);
            }
            shifted.iter().for_each(|&(number, ..)| is_tried[number] = false);
        }
        None
    }
}
