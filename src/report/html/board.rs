//! A small DAG with its pebbles, to be stepped through. `board.js` moves them.

use std::fmt::Write;

use petgraph::visit::EdgeRef;
use serde_json::json;

use crate::dag::NodeId;
use crate::game::text::MoveWriter;
use crate::game::{Move, Trace};
use crate::report::{chart, escape, levels};

pub(super) const CAPTION: &str = "Step with <kbd>←</kbd> and <kbd>→</kbd>; <kbd>Home</kbd> and <kbd>End</kbd> jump. \
    A <span class=\"pebble clean\"></span> red pebble marks a resident line, and a <span class=\"pebble modified\"></span> \
    yellow one a modified line. An edge fades once its term is done.";

const MOST_NODES: usize = 120;
const MOST_TERMS: usize = 400;
const MOST_MOVES: usize = 4000;
/// Between the centres of neighbouring nodes, across and down.
const PITCH: [f64; 2] = [64.0, 96.0];
const RADIUS: f64 = 13.0;

/// The centre of each node, with each below those that it reads, and the picture's size.
fn layout(trace: &Trace) -> (Vec<[f64; 2]>, [f64; 2]) {
    let dag = &trace.dag;
    let levels = levels::of_nodes(dag);
    let mut nodes: Vec<NodeId> = trace.placement.members.items().to_vec();
    nodes.sort_by_key(|node| levels[node.index()]);
    let rows: Vec<&[NodeId]> = nodes.chunk_by(|a, b| levels[a.index()] == levels[b.index()]).collect();
    let width = rows.iter().map(|row| row.len()).max().unwrap_or(0).max(4) as f64 * PITCH[0];
    let mut centres = vec![[0.0; 2]; dag.variables];
    for (level, row) in rows.iter().enumerate() {
        for (place, node) in row.iter().enumerate() {
            centres[node.index()] =
                [(place as f64 + 0.5) * width / row.len() as f64, 40.0 + level as f64 * PITCH[1]];
        }
    }
    (centres, [width, 80.0 + rows.len().saturating_sub(1) as f64 * PITCH[1]])
}

fn picture(trace: &Trace) -> String {
    let (dag, (centres, size)) = (&trace.dag, layout(trace));
    let mut svg = String::new();
    for edge in dag.view().edge_references() {
        let [[x1, y1], [x2, y2]] = [edge.source(), edge.target()].map(|vertex| centres[vertex.index()]);
        let curve = if edge.source() == edge.target() {
            "c-44 -30 -44 30 0 0".to_owned()
        } else {
            // An edge that does not lead to the next level bends, to pass the nodes between its ends.
            let bend = if y2 - y1 == PITCH[1] { 0.0 } else { PITCH[0] / 2.0 + (y2 - y1).abs() / 4.0 };
            format!("Q{:.1} {} {x2:.1} {y2}", (x1 + x2) / 2.0 + bend, (y1 + y2) / 2.0)
        };
        let _ = writeln!(svg, "<path data-term=\"{}\" d=\"M{x1:.1} {y1}{curve}\"/>", edge.weight().index());
    }
    for (node, &line) in trace.placement.line_of.iter_enumerated() {
        let ([x, y], tensor) =
            (centres[node.index()], &dag.tensors[trace.placement.tensor_of[line] as usize]);
        let _ =
            writeln!(svg, "<circle data-line=\"{}\" cx=\"{x:.1}\" cy=\"{y}\" r=\"{RADIUS}\"/>", line.index());
        let label_y = if y > 40.0 { y + RADIUS + 15.0 } else { y - RADIUS - 7.0 };
        svg +=
            &chart::text(x, label_y, "middle", tensor.name_at(tensor.offset(node), 0).trim_end_matches("[]"));
    }
    chart::picture("The DAG", size, &svg)
}

/// `None` if the DAG is too large to draw.
pub(super) fn draw(trace: &Trace) -> Option<String> {
    if trace.dag.variables > MOST_NODES
        || trace.dag.terms.len() > MOST_TERMS
        || trace.moves.iter().nth(MOST_MOVES).is_some()
    {
        return None;
    }
    let writer = MoveWriter::new(trace);
    let (mut items, sizes) = (String::new(), &trace.placement.sizes);
    for step in trace.moves.iter() {
        let mut text = String::new();
        writer.write(step, 0, &mut text);
        let class =
            |state: Option<bool>| state.map_or("", |modified| if modified { "modified" } else { "clean" });
        let lines: Vec<_> = trace
            .changes(step)
            .map(|(line, state)| (line.index(), class(state), sizes.of(line.index())))
            .collect();
        let term = if let Move::Compute(term) = step { Some(term.index()) } else { None };
        let effect = json!({ "cost": step.cost(sizes), "term": term, "lines": lines }).to_string();
        let _ = writeln!(items, "<li data-effect=\"{}\">{}</li>", escape(&effect), escape(&text));
    }
    Some(format!(
        "<div class=\"controls\"><button id=\"back\" aria-label=\"Previous move\">←</button>\
         <button id=\"forward\" aria-label=\"Next move\">→</button>\
         <output id=\"status\" data-slots=\"{}\"></output></div>\n\
         <div class=\"game\"><div id=\"board\">{}</div><ol id=\"moves\">\n{items}</ol></div>\n<script>\n{}</script>",
        trace.machine.slots(),
        picture(trace),
        include_str!("board.js"),
    ))
}
