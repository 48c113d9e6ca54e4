//! A program with a [batch](BatchAxis), as a program on one *strip* of that. All of it runs on one strip before the next, so
//! its temps are one strip wide. Straight-line code needs full strips of adjacent lanes, so it runs between copies of its
//! arguments.

use std::borrow::Cow;

use super::{Array, Op, Outline, Supernodal};
use crate::check::{BatchAxis, Extent, Kernel, Length, Origin, Parameter, Statement};
use crate::error::Result;
use crate::machine::LINE_BYTES;
use crate::syntax::Role;

/// The bytes in a row of a strip whose code is not straight-line, and at most in all its rows.
const WIDE_STRIP_BYTES: u64 = 512;
const MOST_STRIP_BYTES: u64 = 16 << 20;
/// Images have vectors of their own, so a strip of them need only fit the second cache.
const IMAGE_STRIP_BYTES: u64 = 512 << 10;
/// With fewer terms for each row that is copied, straight-line code does not pay for the copies.
const LEAST_TERMS_PER_COPY: u64 = 6;
/// Without a `solve`, register tiles beat it if sparse sums are longer than this, or a dense program has more terms.
const MOST_TERMS_PER_ROW: u64 = 4;
const MOST_DENSE_TERMS: u64 = 512;
/// Threads share so many parts of the batch, each of which has a workspace.
const PARTS: u64 = 16;

#[derive(Clone, Debug)]
pub(crate) struct Batch {
    pub length: Extent,
    /// For each tensor that has the batch: its shape as declared, and the number of its dimensions after the batch.
    shapes: Vec<Option<(Vec<Extent>, usize)>>,
    /// What takes the place of its length: the lanes of a full strip, to which the last is padded, or else those at hand.
    pub width: Extent,
    pub most_lanes: u64,
    /// The counter of the parts that threads share, and their number.
    pub parts: Option<(usize, u64)>,
}

/// What the C may be like.
#[derive(Clone, Copy)]
pub(crate) struct Batching {
    /// The terms that may become straight-line code.
    pub most_unrolled: u64,
    pub threads: bool,
}

/// Whether all its indices but the last of its target can be enumerated.
fn is_bounded(kernel: &Kernel, statement: &Statement) -> bool {
    let lane = statement.target.subscripts.last().map_or(0, |at| at.indices());
    statement
        .extents
        .iter()
        .zip(0..)
        .all(|(extent, index)| lane >> index & 1 == 1 || extent.fixed().is_some())
        && statement.parameters_beside(kernel, lane).next().is_none()
}

impl Outline {
    /// If strips pay: whether their code is straight-line, and their lanes.
    fn strip(&self, axis: &BatchAxis, most_unrolled: u64) -> Option<(bool, u64)> {
        let (values, bytes) = (self.kernel.unit_values(), self.kernel.scalar.bytes() as u64);
        let for_one = |all: &mut dyn Iterator<Item = u64>| {
            all.fold(0, u64::saturating_add) / axis.length.with_values(&values).max(1)
        };
        let rows = |is_wanted: fn(Role) -> bool| {
            let wanted =
                self.arrays.iter().zip(&axis.depths).filter(|own| own.1.is_some() && is_wanted(own.0.role));
            for_one(&mut wanted.map(|(array, _)| array.length().with_values(&values)))
        };
        let code = for_one(&mut self.ops.iter().map(|op| self.terms_of(op, &values)));
        let copied = rows(Role::is_argument).saturating_add(rows(|role| role == Role::Inout));
        let (has_loops, all) = (self.ops.iter().any(|op| !op.loops.is_empty()), rows(|_| true).max(1));
        let routines =
            Vec::from_iter(self.ops.iter().filter_map(Op::call).map(|call| &self.routines[call.routine]));
        let has_short_sums =
            !routines.is_empty() && code / MOST_TERMS_PER_ROW <= rows(|role| role != Role::In);
        let is_straight = code <= most_unrolled
            && (has_loops || code / LEAST_TERMS_PER_COPY >= copied)
            && (code <= MOST_DENSE_TERMS || has_short_sums || routines.iter().any(|own| own.is_chained))
            && axis.turned.statements.iter().all(|each| is_bounded(&axis.turned, each));
        // Fusions keep the temps of nests alone narrow, and those of calls alone unless they are in a loop or a system.
        let escapes_fusions = !routines.is_empty()
            && (has_loops
                || self.ops.iter().any(|op| op.nest().is_some())
                || routines.iter().any(|own| own.is_joint));
        let has_windows = self.kernel.tensors.iter().any(|tensor| tensor.window.is_some());
        let lanes = if is_straight {
            LINE_BYTES / bytes
        } else if axis.depths.iter().flatten().any(|&depth| depth > 0) {
            let is_hidden =
                |tensor: usize| self.kernel.tensors[tensor].hidden && axis.depths[tensor].is_some();
            (has_windows && !(0..axis.depths.len()).any(is_hidden))
                .then(|| (IMAGE_STRIP_BYTES / bytes / all).max(1))?
        } else {
            (escapes_fusions && all <= MOST_STRIP_BYTES / WIDE_STRIP_BYTES)
                .then_some(WIDE_STRIP_BYTES / bytes)?
        };
        let is_long = axis.length.fixed().is_none_or(|length| length >= lanes << u32::from(!is_straight));
        (is_long && (has_windows || rows(|role| role == Role::Temp) > 0)).then_some((is_straight, lanes))
    }

    /// The outline of one strip of `kernel`, of which this is the whole, if strips pay.
    pub fn in_strips(&self, kernel: &Kernel, batching: Batching) -> Result<Option<Self>> {
        let Some(axis) = BatchAxis::of(kernel) else { return Ok(None) };
        let Some((is_straight, most_lanes)) = self.strip(&axis, batching.most_unrolled) else {
            return Ok(None);
        };
        let mut parameters = kernel.parameters.clone();
        let mut add = |name: &str, origin: Origin| {
            let span = kernel.statements[0].target.span.clone();
            parameters.push(Parameter { name: name.to_owned(), span, origin });
            parameters.len() - 1
        };
        let width = match is_straight {
            true => Extent::Fixed(most_lanes),
            false => Extent::Dynamic(add("lanes", Origin::Strip(most_lanes))),
        };
        let parts =
            batching.threads.then(|| (add("part", Origin::Counter(Extent::Fixed(PARTS).affine())), PARTS));
        let strip = Kernel { is_straight, parameters, ..axis.narrowed(kernel, is_straight, width) };
        let shapes =
            kernel.tensors.iter().zip(&axis.depths).map(|(own, depth)| Some((own.shape.clone(), (*depth)?)));
        let batch = Batch { length: axis.length, shapes: shapes.collect(), width, most_lanes, parts };
        let mut outline = Self { batch: Some(batch), ..Self::of(&strip, &Supernodal::NONE)? };
        let is_unbounded =
            |array: &Array| array.dimensions.iter().any(|&own| own.fixed().is_none() && own != width);
        if outline.arrays.iter().any(|array| array.role == Role::Temp && is_unbounded(array)) {
            return Ok(None);
        }
        for array in 0..outline.arrays.len() {
            if let Some(depth) =
                axis.depths.get(array).copied().flatten().filter(|_| outline.is_strided(array))
            {
                let dimensions = &mut outline.arrays[array].dimensions;
                *dimensions.iter_mut().nth_back(depth).expect("it has the batch") = axis.length;
            }
        }
        Ok(Some(outline))
    }

    /// Whether an array lies in the workspace.
    pub fn has_home(&self, array: usize) -> bool {
        self.arrays[array].role == Role::Temp || self.is_copied(array)
    }

    /// Whether it is an argument that is copied strip by strip.
    pub fn is_copied(&self, array: usize) -> bool {
        self.is_batched(array) && self.kernel.is_straight
    }

    /// Whether it is an argument of which the ops take one strip in place.
    pub fn is_strided(&self, array: usize) -> bool {
        self.is_batched(array) && !self.kernel.is_straight
    }

    fn is_batched(&self, array: usize) -> bool {
        let has_batch = |own: &Batch| own.shapes.get(array).is_some_and(Option::is_some);
        self.arrays[array].role.is_argument() && self.batch.as_ref().is_some_and(has_batch)
    }

    /// The elements of an argument for one value of the batch, as rows that each have all values: their number and length.
    pub fn batch_rows(&self, array: usize) -> [u64; 2] {
        let batch = self.batch.as_ref().expect("it has one");
        let (shape, depth) = batch.shapes[array].as_ref().expect("it has the batch");
        let (length, dimensions) =
            (Length::of(shape[shape.len() - depth..].iter().copied()).factor, &self.arrays[array].dimensions);
        let at = dimensions.len() - 1 - if self.kernel.is_straight { 0 } else { *depth };
        let others = dimensions.iter().enumerate().filter(|own| own.0 != at).map(|own| *own.1);
        [Length::of(others).factor / length.max(1), length]
    }

    /// Its kernel and its arrays as the caller sees them, with the whole batch. Only the lengths of the arrays count.
    pub fn whole(&self) -> (Cow<'_, Kernel>, Cow<'_, [Array]>) {
        let Some(batch) = &self.batch else {
            return (Cow::Borrowed(&self.kernel), Cow::Borrowed(&self.arrays));
        };
        let (mut kernel, mut arrays) = (self.kernel.clone(), self.arrays.clone());
        for (tensor, (shape, depth)) in
            batch.shapes.iter().enumerate().filter_map(|(at, own)| Some((at, own.as_ref()?)))
        {
            kernel.tensors[tensor].shape.clone_from(shape);
            let own =
                arrays[tensor].dimensions.iter_mut().nth_back(if kernel.is_straight { 0 } else { *depth });
            own.into_iter().for_each(|own| *own = batch.length);
        }
        (Cow::Owned(kernel), Cow::Owned(arrays))
    }
}

impl Batch {
    /// How many full strips' worth of lanes it has, if the parameters have these values.
    pub fn strips(&self, values: &[i64]) -> f64 {
        self.length.with_values(values) as f64 / self.most_lanes as f64
    }

    /// The elements that a buffer of some length takes for one part. Parts share no line.
    pub fn room(&self, length: &Length) -> u64 {
        let full = |&size: &usize| {
            assert_eq!(self.width, Extent::Dynamic(size), "the temps of a strip have no other dynamic size");
            self.most_lanes
        };
        length
            .sizes
            .iter()
            .map(full)
            .fold(length.factor, u64::saturating_mul)
            .next_multiple_of(LINE_BYTES / 4)
    }
}
