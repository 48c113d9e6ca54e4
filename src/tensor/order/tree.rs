//! The elimination tree (Liu, 1990) and the column counts (Gilbert, Ng and Peyton, 1994) of a symmetric pattern, in
//! time near that of reading it.

use crate::lists::Lists;

#[derive(Clone, Debug)]
pub(crate) struct Tree {
    /// That of a root is the number of columns.
    pub parents: Vec<u32>,
    /// The entries of each column of the factor, below the diagonal.
    pub counts: Vec<u32>,
}

/// Each node after its descendants, and siblings in their own order. The parent of a root is the number of nodes.
pub(crate) fn postorder(parents: &[u32]) -> Vec<u32> {
    let n = parents.len();
    let children = Lists::grouped(n + 1, parents.iter().map(|&parent| parent as usize).zip(0u32..));
    let (mut order, mut open) = (Vec::with_capacity(n), children[n].to_vec());
    while let Some(node) = open.pop() {
        order.push(node);
        open.extend(&children[node as usize]);
    }
    order.reverse();
    order
}

impl Tree {
    /// `later` has for each column its rows below the diagonal, in any order and perhaps twice.
    pub fn of(later: &Lists) -> Self {
        let n = later.len() as u32;
        let (mut parents, mut highest) = (vec![n; later.len()], vec![n; later.len()]);
        for (columns, row) in later.transposed(later.len()).iter().zip(0..) {
            for mut node in columns.iter().copied() {
                while node < row {
                    let next = std::mem::replace(&mut highest[node as usize], row);
                    if next == n {
                        parents[node as usize] = row;
                    }
                    node = next;
                }
            }
        }
        Self { counts: counts(later, &parents), parents }
    }
}

/// A row's entries are a subtree. It adds one at each of its leaves, and takes one where two neighbouring leaves meet, so
/// that a column's count is the sum over its descendants.
fn counts(later: &Lists, parents: &[u32]) -> Vec<u32> {
    let (n, order) = (parents.len(), postorder(parents));
    // Places in the postorder count from 1, so that 0 can mean none.
    let (mut firsts, mut weights) = (vec![0; n + 1], vec![0i64; n + 1]);
    for (&node, place) in order.iter().zip(1u32..) {
        let (node, parent) = (node as usize, parents[node as usize] as usize);
        if firsts[node] == 0 {
            firsts[node] = place;
            weights[node] += 1;
        }
        if firsts[parent] == 0 {
            firsts[parent] = firsts[node];
        }
        weights[parent] -= 1;
    }
    // For each row, its latest leaf and the first descendant of that.
    let (mut leaves, mut sets) = (vec![[0; 2]; n], Vec::from_iter(0..=n as u32));
    for &node in &order {
        let first = firsts[node as usize];
        for &row in &later[node as usize] {
            let [mut meeting, before] = leaves[row as usize];
            if first <= before {
                continue;
            }
            leaves[row as usize] = [node, first];
            weights[node as usize] += 1;
            if before > 0 {
                while sets[meeting as usize] != meeting {
                    sets[meeting as usize] = sets[sets[meeting as usize] as usize];
                    meeting = sets[meeting as usize];
                }
                weights[meeting as usize] -= 1;
            }
        }
        sets[node as usize] = parents[node as usize];
    }
    (0..n).for_each(|node| weights[parents[node] as usize] += weights[node]);
    weights[..n].iter().map(|&weight| weight as u32 - 1).collect()
}
