//! A schedule as every report sees it.

use super::account::Account;
use super::table::Table;
use super::traffic::Traffic;
use super::{Stats, grouped, tiles};
use crate::error::Diagnostic;
use crate::game::Trace;
use crate::game::tiles::TileTrace;

#[derive(Clone, Copy)]
pub(crate) enum Shown<'a> {
    Elements(&'a Trace),
    Tiles(&'a TileTrace),
}

#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    pub game: Shown<'a>,
    pub stats: &'a Stats,
    /// That which found its order, unless it was given.
    pub method: Option<&'static str>,
}

impl View<'_> {
    /// Where its cost comes from, and a table of details: the lines that are loaded most often, or the tasks.
    pub(super) fn account(self) -> Result<(Account, Table), Diagnostic> {
        match self.game {
            Shown::Elements(trace) => {
                let traffic = Traffic::of(trace);
                Ok((traffic.account(), traffic.reloads()))
            }
            Shown::Tiles(trace) => tiles::account(trace),
        }
    }
}

/// The figures of two schedules of one kernel, and their traffic, each in a table.
pub(super) fn side_by_side(views: [View; 2], names: [&str; 2]) -> Result<[Table; 2], Diagnostic> {
    let figure = |name: &str, of: fn(&Stats) -> u64| {
        let [a, b] = views.map(|view| of(view.stats));
        vec![name.to_owned(), grouped(a), grouped(b), difference(a, b)]
    };
    let mut figures = vec![
        figure("M", |stats| stats.memory),
        figure("B", |stats| stats.line),
        figure("cost", |stats| stats.cost),
        figure("loads", |stats| stats.loads),
        figure("stores", |stats| stats.stores),
    ];
    figures.extend(
        views.iter().any(|view| view.stats.fused).then(|| figure("exchanges", |stats| stats.exchanges)),
    );
    figures.push(figure("lower bound", |stats| stats.lower_bound));
    let heading = |first: &'static str| [first, names[0], names[1], "difference"];
    let [a, b] = [views[0].account()?.0, views[1].account()?.0];
    let only_second = b.shares.iter().filter(|share| a.share(&share.name).is_none());
    let rows = a.shares.iter().chain(only_second).flat_map(|own| {
        let numbers = [&a, &b]
            .map(|all| all.share(&own.name).map_or([0; 3], |own| [own.loads, own.stores, own.resident()]));
        let kinds = ["loads", "stores", "resident"].into_iter().zip(numbers[0].into_iter().zip(numbers[1]));
        kinds.filter(|(_, both)| *both != (0, 0)).map(|(kind, (a, b))| {
            vec![format!("{} {kind}", own.name), grouped(a), grouped(b), difference(a, b)]
        })
    });
    Ok([Table::new(&heading(""), 1..4, figures), Table::new(&heading(a.noun()), 1..4, rows)])
}

fn difference(a: u64, b: u64) -> String {
    if a == b {
        String::new()
    } else {
        format!("{}{}", if b > a { '+' } else { '-' }, grouped(a.abs_diff(b)))
    }
}
