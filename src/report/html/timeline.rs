//! Cost and residency over time, which counts the terms that are done.

use super::boxes;
use crate::dag::Sizes;
use crate::error::Diagnostic;
use crate::game::{Move, Moves, Trace};
use crate::report::chart::{self, Axis, BOTTOM, Curve, Grid, LEFT, RIGHT, Series, TOP};
use crate::report::traffic::stays;
use crate::report::{Shown, Stats, View};

pub(super) const RESIDENCY_CAPTION: &str = "Which lines are in fast memory. Each tensor's lines are in order of first use, \
    so a mark above the leading edge is a line that stayed or came back. Darker means more lines, or for longer.";

const TIME: &str = "terms done";
const MOST_COLUMNS: usize = 314;
const MOST_ROWS: usize = 146;
const SHADES: usize = 8;
const FEW_TO_MANY: [[u8; 3]; 2] = [[190, 217, 238], [8, 58, 120]];
/// A tensor's band is named if it is at least this high.
const LABEL_HEIGHT: f64 = 9.0;

/// The cost so far, at some hundreds of times.
fn curve(moves: &Moves, sizes: &Sizes, terms: usize) -> Curve {
    let (mut points, mut done, mut cost) = (vec![(0.0, 0.0)], 0, 0);
    for step in moves.iter() {
        cost += step.cost(sizes);
        if let Move::Compute(_) = step {
            done += 1;
            points.extend(
                (done % terms.div_ceil(MOST_COLUMNS) == 0 && done < terms)
                    .then_some((done as f64, cost as f64)),
            );
        }
    }
    points.push((done as f64, cost as f64));
    points
}

fn solid(name: &str, colour: &'static str, points: Curve) -> Series {
    Series { name: name.to_owned(), colour, is_dashed: false, points }
}

fn chart_of(mut all: Vec<Series>, bound: Option<f64>) -> String {
    let terms = all.iter().filter_map(|series| series.points.last()).map(|point| point.0).fold(0.0, f64::max);
    all.extend(bound.map(|bound| Series {
        is_dashed: true,
        ..solid("lower bound on the total", chart::GREY, vec![(0.0, bound), (terms, bound)])
    }));
    chart::lines("Cost over time", &Axis::linear(TIME, terms), &Axis::above_zero("lines moved", &all), &all)
}

pub(super) fn cost(trace: &Trace, stats: &Stats, source_order: Option<&Moves>) -> String {
    let of = |moves| curve(moves, &trace.placement.sizes, trace.dag.terms.len());
    let source_order = source_order.map(|moves| solid("source order", chart::ORANGE, of(moves)));
    let all = source_order.into_iter().chain([solid("this schedule", chart::BLUE, of(&trace.moves))]);
    chart_of(all.collect(), Some(stats.lower_bound as f64 / trace.strips() as f64))
}

/// The bound is drawn if the curve is whole.
pub(super) fn cost_on_tiles(curve: Curve, stats: &Stats) -> String {
    let is_whole = curve.last().is_some_and(|end| end.1 == stats.cost as f64);
    chart_of(vec![solid("this schedule", chart::BLUE, curve)], is_whole.then_some(stats.lower_bound as f64))
}

/// Of two schedules, over all their strips.
pub(super) fn costs(views: [View; 2], names: [&str; 2]) -> Result<String, Diagnostic> {
    let series =
        views.into_iter().zip(names).zip([chart::ORANGE, chart::BLUE]).map(|((view, name), colour)| {
            let points = match view.game {
                Shown::Elements(trace) => curve(&trace.moves, &trace.placement.sizes, trace.dag.terms.len()),
                Shown::Tiles(trace) => boxes::draw(trace)?.1,
            };
            // A curve that is cut short goes straight to its end.
            let end = (view.stats.terms as f64, view.stats.cost as f64);
            Ok(solid(name, colour, points.into_iter().chain([end]).collect()))
        });
    Ok(chart_of(series.collect::<Result<_, Diagnostic>>()?, None))
}

pub(super) fn residency(trace: &Trace) -> String {
    let (lines, terms) = (trace.placement.len().max(1), trace.dag.terms.len().max(1));
    let mut first_use = vec![usize::MAX; lines];
    stays(trace, |line, times| first_use[line] = first_use[line].min(times.start));
    let mut order: Vec<usize> = (0..trace.placement.len()).collect();
    order.sort_by_key(|&line| (trace.placement.tensor_of[line], first_use[line]));
    // Each line is as high as it is large. This has the slots above each place in the order.
    let (size, mut above) = (|line: usize| trace.placement.sizes.of(line) as usize, vec![0]);
    order.iter().for_each(|&line| above.push(above[above.len() - 1] + size(line)));
    let slots = above[order.len()].max(1);
    let (rows, columns) = (slots.min(MOST_ROWS), terms.min(MOST_COLUMNS));
    let mut rows_of = vec![0..0; lines];
    for (&line, ends) in order.iter().zip(above.windows(2)) {
        let [first, end] = [ends[0], ends[1]].map(|slot| slot * rows / slots);
        rows_of[line] = first..end.max(first + 1);
    }
    let mut weights = vec![0; rows * columns];
    stays(trace, |line, mut times| {
        while !times.is_empty() {
            let column = times.start * columns / terms;
            let end = times.end.min(((column + 1) * terms).div_ceil(columns));
            let weight = (end - std::mem::replace(&mut times.start, end)) * size(line) / rows_of[line].len();
            rows_of[line].clone().for_each(|row| weights[row * columns + column] += weight);
        }
    });
    let heaviest = weights.iter().copied().max().unwrap_or(1) as f64;
    let shade = |&weight: &usize| {
        (weight > 0).then(|| ((weight as f64 / heaviest).sqrt() * (SHADES - 1) as f64).round() as usize)
    };
    let grid = Grid { columns, cells: weights.iter().map(shade).collect() };
    let mut svg = grid.draw(&chart::ramp(&FEW_TO_MANY, SHADES), [LEFT, TOP], [RIGHT - LEFT, BOTTOM - TOP]);
    for (tensor, band) in trace.dag.tensors.iter().zip(&trace.placement.lines_of) {
        let [top, bottom] =
            [band.start, band.end].map(|line| TOP + (BOTTOM - TOP) * above[line] as f64 / slots as f64);
        if bottom - top >= LABEL_HEIGHT {
            svg += &format!("<path d=\"M{LEFT} {top:.1}H{RIGHT}\" stroke=\"#ccc\"/>\n");
            svg +=
                &chart::text(LEFT - 7.0, (top + bottom) / 2.0 + 4.0, "end", &format!("{:.9}", tensor.name));
        }
    }
    chart::framed("Residency over time", &Axis::linear(TIME, terms as f64), &svg)
}
