//! Line charts and grids of coloured cells, as SVG.

use std::fmt::Write;

use super::{escape, grouped};

const WIDTH: f64 = 720.0;
const HEIGHT: f64 = 380.0;
/// The plot's edges inside the picture.
pub(super) const LEFT: f64 = 84.0;
pub(super) const RIGHT: f64 = WIDTH - 32.0;
pub(super) const TOP: f64 = 40.0;
pub(super) const BOTTOM: f64 = HEIGHT - 48.0;

/// Told apart by most colour-blind readers too.
pub(super) const BLUE: &str = "#0072b2";
pub(super) const ORANGE: &str = "#e69f00";
pub(super) const RED: &str = "#d55e00";
pub(super) const GREY: &str = "#555555";

pub(super) struct Axis {
    title: &'static str,
    low: f64,
    high: f64,
    is_logarithmic: bool,
    ticks: Vec<f64>,
}

impl Axis {
    /// From zero to `high`, with round ticks.
    pub fn linear(title: &'static str, high: f64) -> Self {
        let high = high.max(1.0);
        let steps = (0..20).flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powi(power)));
        let step = steps.into_iter().find(|step| high / step <= 7.0).unwrap_or(high);
        let ticks = (0..).map(|count| f64::from(count) * step).take_while(|&tick| tick <= high).collect();
        Self { title, low: 0.0, high, is_logarithmic: false, ticks }
    }

    /// From zero to the highest point.
    pub fn above_zero(title: &'static str, series: &[Series]) -> Self {
        Self::linear(title, heights(series).fold(0.0, f64::max) * 1.04)
    }

    /// Logarithmic if the points are positive and span more than a factor of 20, and else from zero.
    pub fn fitting(title: &'static str, series: &[Series]) -> Self {
        let (low, high) =
            (heights(series).fold(f64::INFINITY, f64::min), heights(series).fold(0.0, f64::max));
        if low <= 0.0 || high <= 20.0 * low {
            return Self::above_zero(title, series);
        }
        let powers = low.log10().floor() as i32..=high.log10().ceil() as i32;
        Self::logarithmic(title, powers.map(|power| 10f64.powi(power)).collect())
    }

    /// Over the positive `ticks`, which increase.
    pub fn logarithmic(title: &'static str, ticks: Vec<f64>) -> Self {
        let (low, high) =
            (ticks.first().map_or(1.0, |low| low / 1.15), ticks.last().map_or(1.0, |high| high * 1.15));
        Self { title, low, high, is_logarithmic: true, ticks }
    }

    /// Where a value lies, from 0 to 1.
    fn share(&self, value: f64) -> f64 {
        let scale = |value: f64| if self.is_logarithmic { value.ln() } else { value };
        (scale(value) - scale(self.low)) / (scale(self.high) - scale(self.low))
    }

    fn x(&self, value: f64) -> f64 {
        LEFT + self.share(value) * (RIGHT - LEFT)
    }

    fn y(&self, value: f64) -> f64 {
        BOTTOM - self.share(value) * (BOTTOM - TOP)
    }
}

pub(super) type Curve = Vec<(f64, f64)>;

pub(super) struct Series {
    pub name: String,
    pub colour: &'static str,
    pub is_dashed: bool,
    pub points: Curve,
}

fn heights(series: &[Series]) -> impl Iterator<Item = f64> {
    series.iter().flat_map(|series| &series.points).map(|point| point.1)
}

/// A tick's label: `1,500` or `1.5M`.
fn short(value: f64) -> String {
    let units = [(1e12, "T"), (1e9, "G"), (1e6, "M")];
    match units.into_iter().find(|&(unit, _)| value >= unit && value % (unit / 10.0) == 0.0) {
        Some((unit, letter)) => format!("{}{letter}", value / unit),
        None => grouped(value as u64),
    }
}

pub(super) fn text(x: f64, y: f64, anchor: &str, words: &str) -> String {
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{}</text>\n", escape(words))
}

/// A whole picture around `content`.
pub(super) fn picture(title: &str, [width, height]: [f64; 2], content: &str) -> String {
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {width} {height}\" width=\"{width}\" role=\"img\" \
         aria-label=\"{}\" font-family=\"system-ui, sans-serif\" font-size=\"13\" fill=\"#222\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n{content}</svg>\n",
        escape(title)
    )
}

/// A picture with an x axis, and `content` in its plot.
pub(super) fn framed(title: &str, x: &Axis, content: &str) -> String {
    let mut svg =
        format!("{content}<path d=\"M{LEFT} {TOP}V{BOTTOM}H{RIGHT}\" fill=\"none\" stroke=\"#888\"/>\n");
    for &tick in &x.ticks {
        let _ = writeln!(svg, "<path d=\"M{:.1} {BOTTOM}v5\" stroke=\"#888\"/>", x.x(tick));
        svg += &text(x.x(tick), BOTTOM + 19.0, "middle", &short(tick));
    }
    svg += &text((LEFT + RIGHT) / 2.0, HEIGHT - 8.0, "middle", x.title);
    picture(title, [WIDTH, HEIGHT], &svg)
}

pub(super) fn lines(title: &str, x: &Axis, y: &Axis, series: &[Series]) -> String {
    let mut svg =
        format!("<g transform=\"rotate(-90)\">{}</g>", text(-(TOP + BOTTOM) / 2.0, 16.0, "middle", y.title));
    for &tick in &y.ticks {
        let _ = writeln!(svg, "<path d=\"M{LEFT} {:.1}H{RIGHT}\" stroke=\"#e6e6e6\"/>", y.y(tick));
        svg += &text(LEFT - 7.0, y.y(tick) + 4.0, "end", &short(tick));
    }
    let (mut key, mut thickness) = (LEFT, 5.0);
    for Series { name, colour, is_dashed, points } in series {
        let dashes = if *is_dashed { " stroke-dasharray=\"6 4\"" } else { "" };
        // Each line is thinner than those under it, so that all show where they meet.
        thickness *= 0.78;
        let pen = format!(
            "fill=\"none\" stroke=\"{colour}\" stroke-width=\"{thickness:.1}\" stroke-linejoin=\"round\"{dashes}"
        );
        let places = points.iter().map(|&(across, up)| (x.x(across), y.y(up)));
        let path: Vec<String> = places.clone().map(|(x, y)| format!("{x:.1},{y:.1}")).collect();
        let _ =
            writeln!(svg, "<polyline points=\"{}\" {pen}/><path d=\"M{key} 18h22\" {pen}/>", path.join(" "));
        for (x, y) in places.filter(|_| x.is_logarithmic) {
            let _ = writeln!(svg, "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"3\" fill=\"{colour}\"/>");
        }
        svg += &text(key + 27.0, 22.5, "start", name);
        key += 44.0 + 7.0 * name.len() as f64;
    }
    framed(title, x, &svg)
}

/// Cells that each have one of a few colours, or none.
pub(super) struct Grid {
    pub columns: usize,
    /// Row by row, a position in the palette.
    pub cells: Vec<Option<usize>>,
}

impl Grid {
    /// Fills the rectangle at `[x, y]`. One path for each colour keeps the file small.
    pub fn draw(&self, palette: &[String], [x, y]: [f64; 2], [width, height]: [f64; 2]) -> String {
        let mut paths = vec![String::new(); palette.len()];
        for (row, cells) in self.cells.chunks(self.columns).enumerate() {
            let mut column = 0;
            for run in cells.chunk_by(|a, b| a == b) {
                if let Some(colour) = run[0] {
                    let _ = write!(paths[colour], "M{column} {row}.5h{}", run.len());
                }
                column += run.len();
            }
        }
        let (across, down) =
            (width / self.columns as f64, height * self.columns as f64 / self.cells.len() as f64);
        let path = |(d, colour): (&String, &String)| format!("<path stroke=\"{colour}\" d=\"{d}\"/>\n");
        let paths: String = paths.iter().zip(palette).filter(|(d, _)| !d.is_empty()).map(path).collect();
        format!(
            "<g transform=\"translate({x} {y}) scale({across:.5} {down:.5})\" shape-rendering=\"crispEdges\">\n{paths}</g>\n"
        )
    }
}

/// `count` colours that pass evenly through `stops`.
pub(super) fn ramp(stops: &[[u8; 3]], count: usize) -> Vec<String> {
    let colour = |step: usize| {
        let at = (step * (stops.len() - 1)) as f64 / (count - 1) as f64;
        let (from, to) = (stops[at.floor() as usize], stops[at.ceil() as usize]);
        let mix = |channel: usize| {
            f64::from(from[channel]) * (1.0 - at.fract()) + f64::from(to[channel]) * at.fract()
        };
        format!("#{:02x}{:02x}{:02x}", mix(0) as u8, mix(1) as u8, mix(2) as u8)
    };
    (0..count).map(colour).collect()
}
