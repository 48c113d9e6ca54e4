//! The plan of a factorisation: how its factor lies in supernodes, and the tasks that compute them.
//!
//! The columns are renumbered, in an order that gives the same factor. A supernode's *lines* on a [side](crate::tensor::Symbolic)
//! are its own columns and then its rows below them. The factor is unscaled, as in [`Separated`](crate::check::Separated).
//!
//! A *panel* is dense and row-major, and its rows are padded to whole *groups* of columns, which are vectors. An update packs
//! its multipliers at the columns of its target, with zeros between them. So it subtracts whole vectors from rows, whichever
//! those are, and nothing is scattered lane by lane.

use std::ops::Range;

use crate::lists::Lists;
use crate::tensor::inverse;

/// The groups that one update may span.
pub(crate) const STRIP_GROUPS: u32 = 3;

#[derive(Clone, Debug)]
pub(crate) struct Supernodes {
    /// The columns of a group.
    pub group: u32,
    /// For each column, its number in the kernel.
    pub order: Vec<u32>,
    pub nodes: Vec<Supernode>,
    /// For each column, its supernode.
    pub owners: Vec<u32>,
    /// For each side and each supernode, its rows below the diagonal block.
    pub rows: Vec<Lists>,
    /// The elements of the storage.
    pub length: u64,
    /// Wavefronts, of parts that can run in parallel, of tasks.
    pub wavefronts: Vec<Vec<Vec<FactorTask>>>,
    /// The statements of straight-line code that short columns may have, in the factorisation and in a solve.
    pub unrolled: [u64; 2],
    /// Threads share the right sides of a solve.
    pub shares_right_sides: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Form {
    /// One short column, which updates others element by element as soon as it is final.
    Scalar,
    /// One long column that only those update. It updates others as a panel does.
    Column,
    Panel,
}

#[derive(Clone, Debug)]
pub(crate) struct Supernode {
    pub columns: Range<u32>,
    pub form: Form,
    /// Where it lies. First come the scales of its updates, which in a single column take the place of the pivot.
    pub start: u64,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum FactorTask {
    /// Gives these supernodes the entries of the matrix, and zeros elsewhere.
    Assemble(Range<usize>),
    /// Finishes single columns of one form and one length.
    Columns(Range<usize>),
    Update(PanelUpdate),
    /// Finishes these lines of a panel on each side. The task that has the first lines finds the pivots.
    Finish(usize, [Range<u32>; 2]),
}

/// Subtracts the product of some `lines` of a source with its `multipliers`, which are lines of its other side.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct PanelUpdate {
    pub source: usize,
    pub target: usize,
    pub side: usize,
    pub multipliers: Range<u32>,
    pub lines: Range<u32>,
}

impl Supernode {
    pub fn width(&self) -> u32 {
        self.columns.end - self.columns.start
    }
}

impl Supernodes {
    pub fn sides(&self) -> usize {
        self.rows.len()
    }

    pub fn other(&self, side: usize) -> usize {
        (side + 1) % self.sides()
    }

    /// The elements from one line to the next.
    pub fn stride(&self, node: usize) -> u32 {
        let own = &self.nodes[node];
        if own.form == Form::Panel { own.width().next_multiple_of(self.group) } else { 1 }
    }

    /// The rows below a supernode on both sides, which for a symmetric factor are the same.
    pub fn counts(&self, node: usize) -> [u32; 2] {
        [0, self.other(0)].map(|side| self.rows[side][node].len() as u32)
    }

    /// The number of lines.
    pub fn height(&self, node: usize, side: usize) -> u32 {
        self.nodes[node].width() + self.rows[side][node].len() as u32
    }

    /// Where the first line of a side lies. For the side after the last, a panel ends there and a column one further.
    pub fn side_start(&self, node: usize, side: usize) -> u64 {
        let (own, stride) = (&self.nodes[node], u64::from(self.stride(node)));
        let heights = (0..side).map(|side| u64::from(self.height(node, side)));
        match own.form {
            Form::Panel => {
                own.start + stride + heights.map(|height| height.max(stride) * stride).sum::<u64>()
            }
            _ => own.start + heights.map(|height| height - 1).sum::<u64>(),
        }
    }

    pub fn end(&self, node: usize) -> u64 {
        self.side_start(node, self.sides()) + u64::from(self.nodes[node].form != Form::Panel)
    }

    /// Where a line starts.
    pub fn line_start(&self, node: usize, side: usize, line: u32) -> u64 {
        self.side_start(node, side) + u64::from(line) * u64::from(self.stride(node))
    }

    /// The rows of some lines below the diagonal block.
    pub fn rows_of(&self, node: usize, side: usize, lines: &Range<u32>) -> &[u32] {
        let width = self.nodes[node].width();
        &self.rows[side][node][(lines.start - width) as usize..(lines.end - width) as usize]
    }

    /// The line of a row, if the supernode has it.
    pub fn line(&self, node: usize, side: usize, row: u32) -> Option<u32> {
        let own = &self.nodes[node];
        match own.columns.contains(&row) {
            true => Some(row - own.columns.start),
            false => Some(own.width() + self.rows[side][node].binary_search(&row).ok()? as u32),
        }
    }

    /// Where an entry lies, if the factor has it.
    pub fn position(&self, (side, row, column): (usize, u32, u32)) -> Option<u64> {
        let node = self.owners[column as usize] as usize;
        Some(
            self.line_start(node, side, self.line(node, side, row)?)
                + u64::from(column - self.nodes[node].columns.start),
        )
    }

    /// For each column of the kernel, its number here.
    pub fn numbers(&self) -> Vec<u32> {
        inverse(&self.order)
    }

    /// The row and the column of each entry that a single column updates, in the order in which it does.
    pub fn updated(&self, node: usize) -> impl Iterator<Item = [u32; 2]> {
        let (rows, columns) = (&self.rows[0][node], &self.rows[self.other(0)][node]);
        let first = |at: usize| if self.sides() == 1 { at } else { 0 };
        columns
            .iter()
            .enumerate()
            .flat_map(move |(at, &column)| rows[first(at)..].iter().map(move |&row| [row, column]))
    }

    /// Cuts supernodes into runs: each panel alone, and neighbouring columns that are alike together.
    pub fn runs(&self, nodes: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let (kind, mut next) = (|node: usize| (self.nodes[node].form, self.counts(node)), nodes.start);
        std::iter::from_fn(move || {
            let first = Some(next).filter(|&first| first < nodes.end)?;
            let is_alike = |&node: &usize| kind(node) == kind(first) && self.nodes[node].form != Form::Panel;
            next += 1 + (first + 1..nodes.end).take_while(is_alike).count();
            Some(first..next)
        })
    }
}
