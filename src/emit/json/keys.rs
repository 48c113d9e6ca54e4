//! The keys of a move that let a program execute it without the kernel.

use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};

use crate::check::Formula;
use crate::check::Statement;
use crate::plan::addressed::{Block, Buffer, Transfer};
use crate::tensor::{Binary, Scalar, Unary, Value};

/// Defines a struct whose keys are all optional. Those after `;` are written, but never read.
macro_rules! optional_keys {
    ($(#[$doc:meta])* $name:ident { $($read:ident: $read_type:ty),*; $($written:ident: $written_type:ty),* }) => {
        $(#[$doc])*
        #[derive(Debug, Default, Serialize, Deserialize)]
        pub(super) struct $name {
            $(#[serde(skip_serializing_if = "Option::is_none")] pub $read: Option<$read_type>,)*
            $(#[serde(skip_serializing_if = "Option::is_none", skip_deserializing)] pub $written: Option<$written_type>,)*
        }
    };
}

optional_keys! {
    /// Of any move. `docs/formats.md` tells which has which.
    Keys {
        tensor: String, address: u64, offset: u64, words: u64, tag: u64,
        from: u64, buffer: u64, holds: String, shape: Vec<u64>, blocks: Vec<BlockRecord>,
        stored: Box<Keys>, loaded: Box<Keys>, places: Vec<Option<Place>>, points: usize;
        statement: usize, segment: usize, exit: usize, op: String, argument: usize, formula: Json, ranges: Json, listed: Json, r#where: Json
    }
}

optional_keys! {
    /// Where a COMPUTE finds its target or an operand.
    Place { buffer: u64, address: i64, offset: i64, steps: Vec<i64>; tensor: String, words: u64, value: Json, r#where: Json }
}

impl Keys {
    /// Those of a COMPUTE in this segment, which may be a test with an exit.
    pub fn in_segment(segment: usize, exit: Option<usize>) -> Self {
        Self { segment: (segment > 0).then_some(segment), exit, ..Self::default() }
    }

    pub fn in_segment_of(statement: &Statement) -> Self {
        Self::in_segment(statement.segment, statement.exit.map(|exit| exit.segment))
    }

    /// That of a transfer in a buffer.
    pub fn tag(kind: Transfer, buffer: &Buffer) -> Option<u64> {
        buffer.tag().filter(|_| matches!(kind, Transfer::Load | Transfer::Store))
    }

    /// Whether it says anything of fast memory.
    pub fn has_address(&self) -> bool {
        self.address.or(self.buffer).or(self.tag).is_some() || self.stored.is_some() || self.places.is_some()
    }
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct BlockRecord {
    address: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    offset: Option<u64>,
    /// In its place, for a COPY.
    #[serde(skip_serializing_if = "Option::is_none")]
    source: Option<u64>,
    words: u64,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    loops: Vec<LoopRecord>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct LoopRecord {
    count: u64,
    strides: [u64; 2],
}

impl BlockRecord {
    /// In the buffer at an address. The other side is slow memory, or the buffer at `source`.
    pub fn new(Block { starts, words, loops }: Block, address: u64, source: Option<u64>) -> Self {
        let loops = loops.into_iter().map(|(count, strides)| LoopRecord { count, strides }).collect();
        let (offset, source) =
            (source.is_none().then_some(starts[1]), source.map(|source| source + starts[1]));
        Self { address: address + starts[0], offset, source, words, loops }
    }
}

/// JSON has no number for an infinity or a NaN, so those are strings.
pub(super) fn number(scalar: Scalar, value: Value) -> Json {
    let text = scalar.format(value).to_lowercase();
    match text.parse::<f64>() {
        Ok(float) if scalar.is_float() && float.is_finite() => float.into(),
        _ if scalar.is_float() => text.into(),
        _ if scalar.is_signed() => (value.0 as i64).into(),
        _ => value.0.into(),
    }
}

/// In prefix form, such as `["*", {"value": 3}, 0]` for three times the first operand.
pub(super) fn formula(scalar: Scalar, own: &Formula) -> Json {
    let of = |inner: &Formula| formula(scalar, inner);
    match own {
        Formula::Operand(number) => json!(number),
        Formula::Literal(value) => json!({ "value": number(scalar, *value) }),
        Formula::Number(_) => unreachable!("a game has no parameters"),
        Formula::Unary(Unary::Neg, inner) => json!(["neg", of(inner)]),
        Formula::Unary(op, inner) => json!([op.symbol(), of(inner)]),
        Formula::Binary(op, left, right) => json!([op.symbol(), of(left), of(right)]),
        Formula::Sum(first, rest) => {
            let rest = rest
                .iter()
                .map(|(op, next)| if *op == Binary::Sub { json!(["neg", of(next)]) } else { of(next) });
            [json!("+"), of(first)].into_iter().chain(rest).collect()
        }
        Formula::Select(comparison, arguments) => {
            let [left, right, then, otherwise] = arguments.each_ref().map(of);
            json!(["select", [comparison.symbol(), left, right], then, otherwise])
        }
    }
}
