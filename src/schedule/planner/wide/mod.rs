//! Shapes that keep targets in vector registers along the symbolic index.

mod arrange;
mod operator;
mod prefetch;
mod row_blocks;
pub(super) mod rows;
pub(super) mod straight;

use super::offer::{Priced, Shape};

/// The first takes any stage.
pub(super) const SHAPES: &[Shape] = &[
    Shape { name: "rows", rows: Priced::InOrder, offer: rows::offer },
    Shape { name: "stream", rows: Priced::InOrder, offer: arrange::stream },
    Shape { name: "slices", rows: Priced::InOrder, offer: arrange::slices },
    Shape { name: "clusters", rows: Priced::Clustered, offer: arrange::clusters },
    Shape {
        name: "tiles",
        rows: Priced::Clustered,
        offer: |site| (!site.request.has_window).then(|| arrange::tiles(site))?,
    },
    Shape { name: "shared-3", rows: Priced::Clustered, offer: |site| arrange::shared(site, "shared-3", 3) },
    Shape { name: "shared-4", rows: Priced::Clustered, offer: |site| arrange::shared(site, "shared-4", 4) },
    Shape { name: "operator", rows: Priced::All, offer: operator::offer },
];
