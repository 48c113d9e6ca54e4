//! What the remarks above an edge list say of the graph, in the ways of SNAP, KONECT and Octave.
//!
//! No claim changes how the edges are read. One that the matrix does not bear out gets a warning.

use crate::tensor::format::line::Line;
use crate::tensor::format::opening::Opening;
use crate::tensor::{Doubts, Tensor};

#[derive(Default)]
pub(super) struct Claims<'a> {
    undirected: Option<Line<'a>>,
    shape: Option<(Line<'a>, [u64; 2])>,
    /// The line that names a format which counts from 1, and that format.
    one_based: Option<(Line<'a>, &'static str)>,
    /// Octave's line that announces a dense matrix.
    pub dense: Option<Line<'a>>,
    /// Some line has a word such as "edges", and no word such as "matrix".
    pub speaks_of_edges: bool,
}

impl<'a> Claims<'a> {
    pub fn of(opening: &'a Opening) -> Self {
        let (mut claims, mut rows, mut follows_konect) = (Self::default(), None, false);
        for line in opening.remarks.iter().map(|kept| kept.line()) {
            let text = line.text.to_lowercase().replace("non-", "non").replace("not ", "not");
            let words =
                Vec::from_iter(text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()));
            let number = |word: &str| word.parse::<u64>().ok();
            let is_konect = line.text.starts_with('%') && matches!(words[..], ["sym" | "asym" | "bip", ..]);
            match words[..] {
                _ if is_konect => claims.one_based = Some((line, "KONECT")),
                ["type", "sparse", ..] => claims.one_based = Some((line, "Octave")),
                ["type", "matrix"] => claims.dense = Some(line),
                ["rows", count] => rows = number(count).map(|count| (line, count)),
                ["columns", count] => {
                    claims.shape =
                        rows.zip(number(count)).map(|((line, rows), columns)| (line, [rows, columns]));
                }
                [edges, rows, columns] if follows_konect && number(edges).is_some() => {
                    claims.shape = number(rows).zip(number(columns)).map(|shape| (line, shape.into()));
                }
                _ => claims.shape = claims.shape.or(node_count(&text).map(|nodes| (line, [nodes; 2]))),
            }
            if words.first() == Some(&"sym")
                || words.iter().any(|&word| word == "undirected" || word == "symmetric")
            {
                claims.undirected.get_or_insert(line);
            }
            let has = |all: &[&str]| words.iter().any(|word| all.contains(word));
            claims.speaks_of_edges |= has(&["edge", "edges", "edgelist", "directed", "undirected"])
                && !has(&["matrix", "adjacency", "laplacian", "table", "features"]);
            follows_konect = is_konect;
        }
        claims
    }

    /// Whether the remarks are SNAP's, KONECT's, or Octave's for a sparse matrix.
    pub fn is_of_list(&self) -> bool {
        self.one_based.is_some() || self.shape.is_some() && self.speaks_of_edges
    }

    /// Warns of each claim that `matrix`, which was read from so many `edges`, does not bear out.
    pub fn compare(&self, matrix: &Tensor, edges: usize, is_weighted: bool, doubts: &mut Doubts) {
        if let Some(line) = self.dense {
            let warning = line.fault("this announces a dense matrix, but its rows are read as edges");
            return doubts.push(warning.with_note("give the file to a `dense` tensor, or save it as .mtx"));
        }
        if let Some((line, [from, to])) = self.undirected.and_then(|line| Some((line, unmirrored(matrix)?))) {
            doubts.push(
                line.fault("the graph is undirected, but no edge is mirrored")
                    .with_note(format!("the matrix has the entry ({from}, {to}), and lacks ({to}, {from})"))
                    .with_note("list each edge in both directions, or take `A + A'` in the kernel, which doubles the diagonal")
                    .with_note("if one direction is meant, remove this line"),
            );
        }
        let nodes = matrix.shape[0];
        let has_zero = || matrix.coordinates().into_iter().flatten().any(|entry| entry.contains(&0));
        let one_based = self.one_based.filter(|_| !has_zero());
        let [rows, columns] = self.shape.map_or([nodes.saturating_sub(1); 2], |(_, shape)| shape);
        let field = if is_weighted { "real" } else { "pattern" };
        let symmetry =
            if self.undirected.is_some() && is_triangular(matrix) { "symmetric" } else { "general" };
        let to_count_from_one = format!(
            "to count from 1, put the lines `%%MatrixMarket matrix coordinate {field} {symmetry}` and \
             `{rows} {columns} {edges}` at the top"
        );
        if let Some((line, format)) = one_based {
            let message = format!("{format} counts from 1, but an edge list is read from 0");
            let note = format!(
                "so the matrix is {nodes} x {nodes} with an empty row 0, in place of {rows} x {columns}"
            );
            return doubts.push(line.fault(message).with_note(note).with_note(to_count_from_one));
        }
        let Some((line, shape)) = self.shape else { return };
        let misfit = line.fault(format!(
            "the header gives {rows} x {columns}, but the edges make a {nodes} x {nodes} matrix"
        ));
        if nodes < rows.max(columns) && nodes <= rows.min(columns) {
            let note = format!("declare the tensor as `[{rows}, {columns}]`, or set its sizes with -D");
            doubts.push_unless(Some(shape.to_vec()), misfit.with_note(note));
        } else if nodes == rows.max(columns).saturating_add(1) && !has_zero() {
            doubts.push(misfit.with_note("node numbers are read from 0").with_note(to_count_from_one));
        } else if shape != [nodes; 2] {
            doubts.push(misfit.with_note(
                "node numbers are indices as they stand; number the nodes from 0 without gaps, or remove this line",
            ));
        }
    }
}

/// The number in `nodes: 5` or `vertices = 5`.
fn node_count(text: &str) -> Option<u64> {
    let (_, rest) = text.split_once("nodes").or_else(|| text.split_once("vertices"))?;
    rest.trim_start().strip_prefix([':', '='])?.split_whitespace().next()?.replace(',', "").parse().ok()
}

/// An entry whose mirror image is absent.
fn unmirrored(matrix: &Tensor) -> Option<[u32; 2]> {
    let pattern = matrix.pattern.as_deref()?;
    pattern
        .iter()
        .map(|entry| [entry[0], entry[1]])
        .find(|&[from, to]| pattern.position(&[to, from]).is_none())
}

fn is_triangular(matrix: &Tensor) -> bool {
    let entries = || matrix.coordinates().into_iter().flatten();
    entries().all(|entry| entry[0] <= entry[1]) || entries().all(|entry| entry[0] >= entry[1])
}
