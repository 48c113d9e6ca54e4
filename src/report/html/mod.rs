//! A schedule as one HTML file that works offline. Pictures are binned, so its size does not follow the terms.

mod board;
mod pattern;
mod tiles;
mod timeline;

use std::io::{self, Write};

use super::traffic::Traffic;
use super::{Stats, escape, grouped, levels};
use crate::game::{Moves, Trace};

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

/// `source_order` plays the same DAG as the trace, if it can.
pub(crate) fn write(
    title: &str,
    trace: &Trace,
    stats: &Stats,
    source_order: Option<&Moves>,
    out: &mut dyn Write,
) -> io::Result<()> {
    let title = escape(title);
    let Stats { memory, line, scheduler, .. } = stats;
    let fused = if stats.fused { ", fused" } else { "" };
    let strips = match trace.strips() {
        0 | 1 => String::new(),
        strips => format!(" The pictures show the first of {} strips, which are all alike.", grouped(strips)),
    };
    let traffic = Traffic::of(trace);
    let tables = [traffic.summary(), traffic.reloads()].into_iter().filter(|table| !table.is_empty());
    let tables =
        format!("<div class=\"row\">{}</div>", tables.map(|table| table.to_html()).collect::<String>());
    let by_level = levels::is_summed_up(&trace.dag);
    let groups = if by_level { "level" } else { "tensor" };
    let sections = [
        board::draw(trace).map(|board| section("The game", board::CAPTION, &board)),
        Some(if by_level {
            section("When each node is finished", tiles::CAPTION, &tiles::draw(trace, &traffic))
        } else {
            section("When each term runs", pattern::CAPTION, &pattern::draw(trace))
        }),
        Some(section("Cost over time", "Lines moved so far.", &timeline::cost(trace, stats, source_order))),
        Some(section("Residency", timeline::RESIDENCY_CAPTION, &timeline::residency(trace))),
        Some(section(
            "Traffic",
            &format!("Loads and stores by {groups}, and the lines that come back most often."),
            &tables,
        )),
    ];
    write!(
        out,
        "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n<title>{title}</title>\n\
         <style>\n{}</style>\n</head>\n<body>\n<h1>{title}</h1>\n\
         <p>M = {memory} words, B = {line}{fused}; scheduler: {scheduler}.{strips}</p>\n{}{}</body>\n</html>\n",
        include_str!("page.css"),
        figures(stats),
        sections.into_iter().flatten().collect::<String>(),
    )
}
