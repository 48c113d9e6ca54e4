//! METIS graphs: `vertices edges [format [weights]]`, then a line for each vertex with its neighbours, from 1.
//!
//! A regular graph looks like an edge list, so all of the file is held to the format's rules.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use super::Foreign;
use crate::tensor::format::line::{Line, next_data_line};
use crate::text::Lines;

pub(super) fn detect(name: &str, bytes: &[u8]) -> Option<Foreign> {
    let mut lines = Lines::new(name, bytes).ok()?;
    let header = next_data_line(name, &mut lines).ok()??;
    let header: Vec<u32> =
        header.line().fields().take(5).map(|field| field.parse().ok()).collect::<Option<_>>()?;
    let (vertices, edges, format, weights) = match header[..] {
        [vertices, edges] => (vertices, edges, 0, 1),
        [vertices, edges, format] => (vertices, edges, format, 1),
        [vertices, edges, format, weights] => (vertices, edges, format, weights),
        _ => return None,
    };
    let [has_sizes @ 0..=1, has_vertex_weights @ 0..=1, has_edge_weights @ 0..=1] =
        [format / 100, format / 10 % 10, format % 10]
    else {
        return None;
    };
    let skipped = has_sizes as usize + (has_vertex_weights * weights) as usize;
    let step = 1 + has_edge_weights as usize;
    // Each edge is listed from both ends, so that these hashes cancel.
    let (mut vertex, mut neighbours, mut unmatched) = (0u32, 0u64, 0u64);
    while let Some((number, text)) = lines.next_line().ok()? {
        if text.trim_ascii_start().starts_with('%') {
            continue;
        }
        vertex = vertex.saturating_add(1);
        let line = Line { file: name, number, text };
        let count = line.fields().count();
        if count > 0 && (vertex > vertices || count.checked_sub(skipped)? % step != 0) {
            return None;
        }
        for field in line.fields().skip(skipped).step_by(step) {
            let other =
                field.parse().ok().filter(|other| (1..=vertices).contains(other) && *other != vertex)?;
            let hash =
                BuildHasherDefault::<DefaultHasher>::new().hash_one((vertex.min(other), vertex.max(other)));
            unmatched =
                if vertex < other { unmatched.wrapping_add(hash) } else { unmatched.wrapping_sub(hash) };
            neighbours += 1;
        }
    }
    if edges == 0 || neighbours != 2 * u64::from(edges) || unmatched != 0 {
        return None;
    }
    let (field, weight) = if step == 2 { ("real", ", $(k + 1)") } else { ("pattern", "") };
    let program = format!(
        "awk '{{ sub(/\\r/, \"\") }} /^ *%/ || !n && !NF {{ next }} \
         !n {{ n = $1; print \"%%MatrixMarket matrix coordinate {field} general\"; print n, n, 2 * $2; next }} \
         {{ i++; for (k = {}; k <= NF; k += {step}) print i, $k{weight} }}' <",
        skipped + 1
    );
    let command = Some([program, " > converted.mtx".to_owned()]);
    Some(Foreign { what: "a METIS graph", advice: "this converts it to Matrix Market", command })
}
