//! A program that is independent along its last axis, as a program on one *strip* of that *batch*. All of it runs on one strip
//! before the next, so its temps are one strip wide. Straight-line code needs full strips at known addresses, so it runs
//! between copies of its arguments.

use std::borrow::Cow;

use super::{Array, Op, Outline, Supernodal};
use crate::check::{Axes, Extent, Joint, Kernel, Lanes, Origin, Parameter, Statement};
use crate::error::Result;
use crate::machine::LINE_BYTES;
use crate::syntax::Role;

/// The bytes in a row of a strip whose code is not straight-line, and at most in all its rows.
const WIDE_STRIP_BYTES: u64 = 512;
const MOST_STRIP_BYTES: u64 = 16 << 20;
/// With fewer terms for each row that is copied, straight-line code does not pay for the copies.
const LEAST_TERMS_PER_COPY: u64 = 6;
/// Threads share so many parts of the batch, each of which has a workspace.
const PARTS: u64 = 16;

#[derive(Clone, Debug)]
pub(crate) struct Batch {
    pub length: Extent,
    /// For each tensor, whether its last dimension runs along the batch.
    pub wide: Vec<bool>,
    /// What that dimension is instead: the lanes of a full strip, to which the last is padded, or else those at hand.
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

/// The lanes of all statements but those on scalar temps, which each strip can compute again.
fn lanes(kernel: &Kernel) -> Option<Lanes> {
    let is_scalar = |each: &Statement| each.accesses().all(|access| access.subscripts.is_empty());
    let (scalar, others): (Vec<_>, Vec<_>) = kernel.statements.iter().cloned().partition(is_scalar);
    let axes = Axes::of(kernel);
    let lanes = axes.lanes(kernel, &others)?;
    let keeps_axis = kernel.statements.iter().zip(&axes.splits).all(|(statement, split)| {
        statement.lane(Some(&lanes)) & split.enumerated == 0
            && (!is_scalar(statement) || statement.joint == Joint::Alone)
    });
    let is_fit = kernel.tensors.iter().zip(&lanes.wide).all(|(tensor, &is_wide)| match is_wide {
        true => tensor.shape.iter().rev().skip(1).all(|extent| extent.fixed().is_some()),
        false => tensor.role != Role::Out,
    });
    let are_temps = scalar.iter().all(|each| kernel.tensors[each.target.tensor].role == Role::Temp);
    (keeps_axis && is_fit && are_temps && kernel.phases.len() <= 1).then_some(lanes)
}

impl Outline {
    /// The outline of one strip of `kernel`, of which this is the whole, if strips pay.
    pub fn in_strips(
        &self,
        kernel: &Kernel,
        Batching { most_unrolled, threads }: Batching,
    ) -> Result<Option<Self>> {
        let Some(Lanes { width: length, wide }) = lanes(kernel) else { return Ok(None) };
        let values = self.kernel.unit_values();
        let lanes_at_hand = length.with_values(&values).max(1);
        let rows = |is_wanted: fn(Role) -> bool| -> u64 {
            let arrays =
                self.arrays.iter().zip(&wide).filter(|(array, wide)| **wide && is_wanted(array.role));
            arrays
                .map(|(array, _)| array.length().with_values(&values) / lanes_at_hand)
                .fold(0, u64::saturating_add)
        };
        let code =
            self.ops.iter().map(|op| self.terms_of(op, &values)).fold(0, u64::saturating_add) / lanes_at_hand;
        let copied = rows(Role::is_argument).saturating_add(rows(|role| role == Role::Inout));
        let is_bounded = |each: &Statement| {
            let lane = each.target.subscripts.last().and_then(|at| at.as_index());
            let mut others = each.extents.iter().enumerate().filter(|(index, _)| Some(*index) != lane);
            others.all(|(_, extent)| extent.fixed().is_some())
                && each.parameters_beside(kernel, lane.map_or(0, |lane| 1 << lane)).next().is_none()
        };
        let has_loops = self.ops.iter().any(|op| !op.loops.is_empty());
        let is_straight = code <= most_unrolled
            && (has_loops || code >= LEAST_TERMS_PER_COPY * copied)
            && kernel.statements.iter().all(is_bounded);
        let bytes = if is_straight { LINE_BYTES } else { WIDE_STRIP_BYTES };
        let most_lanes = bytes / kernel.scalar.bytes() as u64;
        // Fusions keep the temps of nests alone narrow, and those of calls alone unless they are in a loop or a system.
        let is_joint = |op: &Op| op.call().is_some_and(|call| self.routines[call.routine].is_joint);
        let escapes_fusions = self.ops.iter().any(|op| op.call().is_some())
            && self.ops.iter().any(|op| op.nest().is_some() || is_joint(op) || !op.loops.is_empty());
        if rows(|role| role == Role::Temp) == 0
            || length.fixed().is_some_and(|length| length < most_lanes << u32::from(!is_straight))
            || !is_straight && (!escapes_fusions || rows(|_| true).saturating_mul(bytes) > MOST_STRIP_BYTES)
        {
            return Ok(None);
        }
        let mut strip = Kernel { is_straight, ..kernel.clone() };
        let mut add = |name: &str, origin: Origin| {
            let span = kernel.statements[0].target.span.clone();
            strip.parameters.push(Parameter { name: name.to_owned(), span, origin });
            strip.parameters.len() - 1
        };
        let width = if is_straight {
            Extent::Fixed(most_lanes)
        } else {
            Extent::Dynamic(add("lanes", Origin::Strip(most_lanes)))
        };
        let parts = threads.then(|| (add("part", Origin::Counter(Extent::Fixed(PARTS).affine())), PARTS));
        for (tensor, _) in strip.tensors.iter_mut().zip(&wide).filter(|(_, wide)| **wide) {
            *tensor.shape.last_mut().expect("it has the batch") = width;
        }
        for statement in &mut strip.statements {
            let lane = statement.target.subscripts.last().and_then(|at| at.as_index());
            lane.into_iter().for_each(|lane| statement.extents[lane] = width);
        }
        let batch = Some(Batch { length, wide, width, most_lanes, parts });
        let mut outline = Self { batch, ..Self::of(&strip, &Supernodal::NONE)? };
        for array in 0..outline.arrays.len() {
            if outline.is_strided(array) {
                *outline.arrays[array].dimensions.last_mut().expect("it has the batch") = length;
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

    /// Whether it is an argument of whose rows the ops take one strip in place.
    pub fn is_strided(&self, array: usize) -> bool {
        self.is_batched(array) && !self.kernel.is_straight
    }

    fn is_batched(&self, array: usize) -> bool {
        self.arrays[array].role.is_argument()
            && self.batch.as_ref().is_some_and(|own| own.wide.get(array) == Some(&true))
    }

    /// Its kernel and its arrays as the caller sees them, with the whole batch.
    pub fn whole(&self) -> (Cow<'_, Kernel>, Cow<'_, [Array]>) {
        let Some(batch) = &self.batch else {
            return (Cow::Borrowed(&self.kernel), Cow::Borrowed(&self.arrays));
        };
        let (mut kernel, mut arrays) = (self.kernel.clone(), self.arrays.clone());
        for tensor in (0..batch.wide.len()).filter(|&tensor| batch.wide[tensor]) {
            let ends = [kernel.tensors[tensor].shape.last_mut(), arrays[tensor].dimensions.last_mut()];
            ends.into_iter().flatten().for_each(|end| *end = batch.length);
        }
        (Cow::Owned(kernel), Cow::Owned(arrays))
    }
}

impl Batch {
    /// How many full strips' worth of lanes it has, if the parameters have these values.
    pub fn strips(&self, values: &[i64]) -> f64 {
        self.length.with_values(values) as f64 / self.most_lanes as f64
    }
}
