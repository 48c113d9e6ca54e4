//! Shapes that keep targets in vector registers along the symbolic index.

mod arrange;
mod operator;
mod prefetch;
mod row_blocks;
pub(super) mod rows;

use super::offer::Shape;

/// The first takes any stage.
pub(super) const SHAPES: &[Shape] = &[
    Shape { name: "rows", offer: rows::offer },
    Shape { name: "stream", offer: arrange::stream },
    Shape { name: "slices", offer: arrange::slices },
    Shape { name: "clusters", offer: arrange::clusters },
    Shape { name: "tiles", offer: arrange::tiles },
    Shape { name: "shared-3", offer: |site| arrange::shared(site, "shared-3", 3) },
    Shape { name: "shared-4", offer: |site| arrange::shared(site, "shared-4", 4) },
    Shape { name: "operator", offer: operator::offer },
];
