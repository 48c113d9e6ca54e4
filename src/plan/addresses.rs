//! Where a routine finds each element of its formals.

use std::sync::Arc;

use super::sparse_tiling::TiledFormals;
use crate::dag::{Dag, Layout, NodeId};

/// For each formal, its layout unless that is the plain one.
pub(crate) type Layouts = Vec<Option<Arc<Layout>>>;

#[derive(Clone, Debug)]
pub(crate) struct Addresses<'a> {
    pub dag: &'a Dag,
    layouts: Layouts,
}

impl<'a> Addresses<'a> {
    /// Tiled formals lie as their sparse tiling says.
    pub fn new(dag: &'a Dag, layouts: &Layouts, tiled: Option<&TiledFormals>) -> Self {
        let mut layouts = layouts.clone();
        if let Some(TiledFormals { tiling, formals }) = tiled {
            let positions = (0..tiling.order.len()).map(|row| tiling.position(row)).collect();
            let tiled = Arc::new(Layout { positions, length: tiling.length() });
            layouts
                .iter_mut()
                .zip(formals)
                .filter(|pair| *pair.1)
                .for_each(|(layout, _)| *layout = Some(Arc::clone(&tiled)));
        }
        Self { dag, layouts }
    }

    /// Where a node lies in its tensor: in rows if that is wide, and else in elements.
    #[inline]
    pub fn position(&self, tensor: usize, node: NodeId) -> u64 {
        let offset = self.dag.tensors[tensor].offset(node);
        self.layouts[tensor].as_ref().map_or(offset, |layout| layout.positions[offset as usize])
    }

    /// A tensor's length, gaps included, in the unit of [`Self::position`].
    pub fn length(&self, tensor: usize) -> u64 {
        self.layouts[tensor]
            .as_ref()
            .map_or_else(|| self.dag.tensors[tensor].length(), |layout| layout.length)
    }
}
