//! A schedule as one HTML file that works offline. Pictures are binned, so its size does not follow the terms.

mod board;
mod boxes;
mod levels;
mod pattern;
mod timeline;

use std::io::{self, Write};

use super::traffic::Traffic;
use super::view::side_by_side;
use super::{Shown, Stats, View, escape, grouped, tiles};
use crate::error::{Diagnostic, Error};
use crate::game::tiles::TileTrace;
use crate::game::{Moves, Trace};

const COST: &str = "Cost over time";

fn section(heading: &str, caption: &str, content: &str) -> String {
    format!("<section>\n<h2>{heading}</h2>\n<p>{caption}</p>\n{content}\n</section>\n")
}

fn figures(stats: &Stats) -> String {
    let bound = format!("lower bound ({})", stats.lower_bound_name);
    let cost = if stats.optimal { "cost, proven optimal" } else { "cost" };
    let all = [
        (cost, Some(stats.cost)),
        ("source order", stats.source_order),
        (&bound, Some(stats.lower_bound)),
        ("terms", Some(stats.terms)),
    ];
    let figure = |(name, number): (&str, Option<u64>)| {
        Some(format!("<div><dt>{name}</dt><dd>{}</dd></div>", grouped(number?)))
    };
    format!("<dl>{}</dl>\n", all.into_iter().filter_map(figure).collect::<String>())
}

/// `source_order` plays the same DAG as a trace of elements, if it can.
pub(crate) fn write(
    title: &str,
    view: View,
    source_order: Option<&Moves>,
    out: &mut dyn Write,
) -> io::Result<()> {
    let Stats { memory, line, scheduler, fused, .. } = view.stats;
    let (fused, method) = (
        if *fused { ", fused" } else { "" },
        view.method.map_or(String::new(), |method| format!("; method: {method}")),
    );
    let (remark, mut sections) = match view.game {
        Shown::Elements(trace) => of_elements(trace, view.stats, source_order),
        Shown::Tiles(trace) => of_tiles(trace, view.stats).map_err(Error::into_io)?,
    };
    let (account, details) = view.account().map_err(Error::into_io)?;
    let tables = [account.table(), details].into_iter().filter(|table| !table.is_empty());
    let caption = format!(
        "{} Resident are the slots that each {} takes on average.",
        escape(&account.verdict()),
        account.noun()
    );
    sections += &section("Traffic", &caption, &row(tables.map(|table| table.to_html())));
    let machine =
        format!("<p>M = {memory} words, B = {line}{fused}; scheduler: {scheduler}{method}.{remark}</p>\n");
    page(title, &(machine + &figures(view.stats) + &sections), out)
}

pub(crate) fn write_two(
    title: &str,
    views: [View; 2],
    names: [&str; 2],
    out: &mut dyn Write,
) -> io::Result<()> {
    let tables = side_by_side(views, names).map_err(Error::into_io)?.map(|table| table.to_html());
    let curves = timeline::costs(views, names).map_err(Error::into_io)?;
    let figures = section("Side by side", "Resident are the slots that are taken on average.", &row(tables));
    page(title, &(figures + &section(COST, "Lines moved so far.", &curves)), out)
}

fn row(parts: impl IntoIterator<Item = String>) -> String {
    format!("<div class=\"row\">{}</div>", String::from_iter(parts))
}

/// A remark on the pictures, and their sections.
fn of_elements(trace: &Trace, stats: &Stats, source_order: Option<&Moves>) -> (String, String) {
    let remark = match trace.strips() {
        0 | 1 => String::new(),
        strips => format!(" The pictures show the first of {} strips, which are all alike.", grouped(strips)),
    };
    let sections = [
        board::draw(trace).map(|board| section("The game", board::CAPTION, &board)),
        Some(if super::levels::is_summed_up(&trace.dag) {
            section("When each node is finished", levels::CAPTION, &levels::draw(trace, &Traffic::of(trace)))
        } else {
            section("When each term runs", pattern::CAPTION, &pattern::draw(trace))
        }),
        Some(section(COST, "Lines moved so far.", &timeline::cost(trace, stats, source_order))),
        Some(section("Residency", timeline::RESIDENCY_CAPTION, &timeline::residency(trace))),
    ];
    (remark, sections.into_iter().flatten().collect())
}

fn of_tiles(trace: &TileTrace, stats: &Stats) -> Result<(String, String), Diagnostic> {
    let remark = match trace.totals.moves {
        ..=boxes::MOST_MOVES => String::new(),
        all => {
            format!(" The pictures show the first {} of {} moves.", grouped(boxes::MOST_MOVES), grouped(all))
        }
    };
    let loops = tiles::loops(trace).map(|loops| {
        let caption = "Each loop with the boxes that it holds, in an iteration from its middle.";
        section("The loops", caption, &format!("<pre>{}</pre>", escape(&loops)))
    });
    let (pictures, curve) = boxes::draw(trace)?;
    let pictures = section("When each box arrives", boxes::CAPTION, &pictures);
    let cost = section(COST, "Lines moved so far.", &timeline::cost_on_tiles(curve, stats));
    Ok((remark, loops.unwrap_or_default() + &pictures + &cost))
}

fn page(title: &str, body: &str, out: &mut dyn Write) -> io::Result<()> {
    let title = escape(title);
    write!(
        out,
        "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n<title>{title}</title>\n\
         <style>\n{}</style>\n</head>\n<body>\n<h1>{title}</h1>\n{body}</body>\n</html>\n",
        include_str!("page.css"),
    )
}
