//! Plans for a processor with registers and caches, by a cost model.
//!
//! [`program`] plans a whole program, and asks [`routine`] for the plan of each routine. There [`stage`] regroups the
//! terms by target, each shape of [`wide`] and [`narrow`] makes an offer for a stage, and [`price`] tells the cheapest.
//! [`system`] makes the offers for statements that are solved together. [`follow`] keeps the order of the terms.

mod follow;
mod levels;
mod narrow;
mod nest;
mod offer;
mod price;
mod product;
mod program;
mod request;
mod routine;
mod sample;
mod sharing;
mod stage;
mod supernodal;
mod system;
mod wide;

use crate::error::Diagnostic;
pub(crate) use nest::{Room, Tiler};
use offer::Shape;
pub(crate) use price::Price;
pub(crate) use program::{PlannedProgram, plan};
pub(crate) use request::{NOMINAL_WIDTH, SUPERNODES, Settings};

/// The shape that keeps the order of a routine's terms.
pub(crate) const TRACE: &str = "trace";
/// The shape of a statement without a sparse tensor.
pub(crate) const LOOPS: &str = "loops";

/// Shapes with their modelled cycles, the cheapest first.
pub(crate) type Ranking = Vec<(&'static str, f64)>;

fn stage_shapes() -> Vec<&'static Shape> {
    [wide::SHAPES, narrow::SHAPES].into_iter().flatten().collect()
}

/// The name of every shape.
pub(crate) fn shapes() -> impl Iterator<Item = &'static str> {
    stage_shapes().into_iter().map(|shape| shape.name).chain([request::COLUMNS, SUPERNODES, LOOPS, TRACE])
}

/// What the `parts` cost together if a shape is forced on those that it fits.
fn ranking(parts: &[Ranking]) -> Ranking {
    let total = |name: &str| -> f64 {
        parts.iter().map(|offers| offers.iter().find(|offer| offer.0 == name).unwrap_or(&offers[0]).1).sum()
    };
    let fitting = shapes().filter(|&name| parts.iter().flatten().any(|offer| offer.0 == name));
    let mut ranking: Vec<_> = fitting.map(|name| (name, total(name))).collect();
    ranking.sort_by(|a, b| a.1.total_cmp(&b.1));
    ranking
}

/// Refuses a forced shape that is not among those of a plan.
pub(crate) fn require_shape(forced: Option<&str>, ranking: &[(&str, f64)]) -> Result<(), Diagnostic> {
    let Some(name) = forced.filter(|&name| !ranking.iter().any(|offer| offer.0 == name)) else {
        return Ok(());
    };
    let fitting: Vec<&str> = ranking.iter().map(|offer| offer.0).collect();
    let fault = if shapes().any(|known| known == name) {
        Diagnostic::new(format!("the shape `{name}` fits no statement of this kernel"))
    } else {
        Diagnostic::new(format!("no shape is called `{name}`")).suggesting(name, shapes())
    };
    Err(if fitting.is_empty() {
        fault
    } else {
        fault.with_note(format!("these fit: {}", fitting.join(", ")))
    })
}
