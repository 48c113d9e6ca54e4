//! Many short lists in two flat arrays.

use crate::cancel::checkpoint;
use std::ops::{Index, Range};

/// A sequence of lists, as in a CSR matrix. Holds fewer than 2^32 items.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Lists<T = u32> {
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Self::with_capacity(0, 0)
    }
}

impl<T> Lists<T> {
    pub fn with_capacity(lists: usize, items: usize) -> Self {
        let mut starts = Vec::with_capacity(lists + 1);
        starts.push(0);
        Self { starts, items: Vec::with_capacity(items) }
    }

    pub fn push(&mut self, list: impl IntoIterator<Item = T>) {
        self.items.extend(list);
        self.starts.push(self.items.len() as u32);
        // Nearly every pass over the terms makes lists.
        if self.starts.len().is_multiple_of(1 << 16) {
            checkpoint();
        }
    }

    /// The number of lists.
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// Where a list lies in [`Self::items`].
    pub fn range(&self, list: usize) -> Range<usize> {
        self.starts[list] as usize..self.starts[list + 1] as usize
    }

    /// All lists, one after another.
    pub fn items(&self) -> &[T] {
        &self.items
    }

    pub fn items_mut(&mut self) -> &mut [T] {
        &mut self.items
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &[T]> + ExactSizeIterator + Clone {
        (0..self.len()).map(|list| &self[list])
    }
}

impl<T: Copy> Lists<T> {
    /// Sorts `(list, item)` pairs into `lists` lists, keeping their order. Reads the pairs twice.
    pub fn grouped(lists: usize, pairs: impl Iterator<Item = (usize, T)> + Clone) -> Self {
        checkpoint();
        let mut starts = vec![0u32; lists + 2];
        pairs.clone().for_each(|(list, _)| starts[list + 2] += 1);
        for list in 2..starts.len() {
            starts[list] += starts[list - 1];
        }
        let total = starts[lists + 1] as usize;
        let mut items = pairs.clone().next().map_or(Vec::new(), |(_, item)| vec![item; total]);
        pairs.for_each(|(list, item)| {
            items[starts[list + 1] as usize] = item;
            starts[list + 1] += 1;
        });
        starts.pop();
        Self { starts, items }
    }
}

impl Lists {
    /// For each of `items` values, the numbers of the lists that hold it, in increasing order.
    pub fn transposed(&self, items: usize) -> Self {
        let pairs =
            self.iter().zip(0..).flat_map(|(list, n)| list.iter().map(move |&item| (item as usize, n)));
        Self::grouped(items, pairs)
    }
}

impl<T> Index<usize> for Lists<T> {
    type Output = [T];

    fn index(&self, list: usize) -> &[T] {
        &self.items[self.range(list)]
    }
}

impl<T, L: IntoIterator<Item = T>> FromIterator<L> for Lists<T> {
    fn from_iter<I: IntoIterator<Item = L>>(lists: I) -> Self {
        let mut all = Self::default();
        lists.into_iter().for_each(|list| all.push(list));
        all
    }
}
