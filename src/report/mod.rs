//! Schedules for people to look at: in the terminal, as a page, and across sizes of fast memory.

mod account;
mod chart;
mod compare;
pub(crate) mod html;
mod levels;
mod stats;
mod table;
pub(crate) mod terminal;
mod tiles;
mod traffic;
mod view;

pub use compare::{Comparison, ComparisonRow};
pub use stats::Stats;
pub(crate) use view::{Shown, View};

/// Text as it must be written in HTML and SVG.
fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// A number with commas between its thousands.
fn grouped(number: u64) -> String {
    if number < 1000 {
        number.to_string()
    } else {
        format!("{},{:03}", grouped(number / 1000), number % 1000)
    }
}
