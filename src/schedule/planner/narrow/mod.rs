//! Shapes for kernels without a symbolic index, whose vectors must be made of different terms.
//!
//! All but [`mirror`] and [`straight`] share one pipeline, in [`tape`]. [`tiles`] cuts a stage's rows into sets that may run in any
//! order. A shape's rule in [`grouping`], [`blocks`] or [`scatter`] packs each set's terms into the vectors of a
//! [`draft`] of a block. No vector is padded, so each lane is a term of the kernel. [`columns`] packs the
//! stages of a system.

mod blocks;
mod columns;
mod draft;
mod grouping;
mod mirror;
mod operands;
mod scatter;
mod straight;
mod supernodes;
mod tape;
mod tiles;

use super::offer::{Offer, Priced, Shape, Site};
use crate::schedule::options::Effort;
pub(super) use columns::{Levelled, in_columns, in_slices, unrolled};
pub(super) use operands::streamed;
pub(super) use tiles::clustered;

/// A rule that spares a smaller share of the scattered loads is `gather` in all but name, and declines.
const REGULAR: f64 = 0.08;

pub(super) const SHAPES: &[Shape] = &[
    Shape {
        name: "gather",
        rows: Priced::All,
        offer: |site| tape::offer(site, "gather", grouping::gather, 0.0),
    },
    Shape {
        name: "bands",
        rows: Priced::All,
        offer: |site| tape::offer(site, "bands", grouping::bands, REGULAR),
    },
    Shape {
        name: "dots",
        rows: Priced::All,
        offer: |site| tape::offer(site, "dots", grouping::dots, REGULAR),
    },
    Shape { name: "blocks", rows: Priced::All, offer: |site| splitting(site, "blocks", blocks::blocks) },
    Shape { name: "scatter", rows: Priced::All, offer: |site| splitting(site, "scatter", scatter::scatter) },
    Shape { name: "mirror", rows: Priced::All, offer: mirror::offer },
    Shape { name: "straight", rows: Priced::All, offer: straight::offer },
];

/// Where the tables come from main memory, the cycles that a rule spares the core by splitting rows hide behind that stream. Its
/// price then counts for this much more, since it also takes longer to build.
const HIDDEN_GAIN: f64 = 1.25;

fn splitting<'a>(site: &'a Site<'a>, shape: &'static str, rule: grouping::Rule) -> Option<Offer<'a>> {
    let mut offer = tape::offer(site, shape, rule, REGULAR)?;
    if site.scope.depth() > 2 && site.request.settings.effort != Effort::Max {
        offer.price.cycles *= HIDDEN_GAIN;
    }
    Some(offer)
}
