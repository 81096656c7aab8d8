//! One plot as SVG. Only this module knows plotters.

use crate::words::rounded;
use anyhow::Result;
use plotters::prelude::*;
use std::ops::Range;

/// Okabe and Ito's colours, which stay apart for colour-blind readers.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];
const GREY: RGBColor = RGBColor(130, 130, 130);
/// A longer line keeps only its lowest and highest point in each of this many stretches.
const STRETCHES: usize = 700;
/// A line is broken where its points lie this many times their mean distance apart.
const GAP: f64 = 12.0;

pub type Point = (f64, f64);

#[derive(Clone, Copy, PartialEq)]
pub enum Mark {
    Line,
    /// A thin grey line.
    Guide,
    /// The area inside the points, in the colour of the next series.
    Band,
    Stems,
    Crosses,
    Circles,
}

struct Series {
    label: String,
    mark: Mark,
    points: Vec<Point>,
    colour: RGBColor,
}

pub struct Chart {
    title: String,
    x_label: String,
    size: (u32, u32),
    series: Vec<Series>,
    coloured: usize,
    /// The x values are logarithms to base ten.
    pub logarithmic: bool,
    pub x_range: Option<Range<f64>>,
    pub y_range: Option<Range<f64>>,
}

/// The range of the finite values, with a share of margin on each side.
pub fn span(values: impl Iterator<Item = f64>, margin: f64) -> Range<f64> {
    let (low, high) =
        values.filter(|v| v.abs() < 1e100).fold((f64::MAX, f64::MIN), |(low, high), v| (low.min(v), high.max(v)));
    let (low, high) = if low <= high { (low, high) } else { (0.0, 1.0) };
    let least = (1e-9 * low.abs()).max(1e-100);
    let pad = if high - low > least { margin * (high - low) } else { low.abs().max(1.0) * 0.1 };
    low - pad..high + pad
}

fn thin(points: &[Point]) -> Vec<Point> {
    let extremes = |stretch: &[Point]| {
        let by_height = |left: &&Point, right: &&Point| left.1.total_cmp(&right.1);
        let mut pair: Vec<Point> =
            stretch.iter().min_by(by_height).into_iter().chain(stretch.iter().max_by(by_height)).copied().collect();
        pair.sort_by(|left, right| left.0.total_cmp(&right.0));
        pair
    };
    if points.len() <= 2 * STRETCHES {
        points.into()
    } else {
        points.chunks(points.len().div_ceil(STRETCHES)).flat_map(extremes).collect()
    }
}

/// A tick's label, with no more digits than it needs.
fn tick(value: f64, range: &Range<f64>) -> String {
    let value = if value.abs() < 1e-9 * (range.end - range.start) { 0.0 } else { value };
    let short: f64 = rounded(value, 7).parse().unwrap_or(value);
    if short == 0.0 || (1e-4..1e7).contains(&short.abs()) { format!("{}", short + 0.0) } else { format!("{short:e}") }
}

impl Chart {
    /// A chart that takes this many sixths of the page's width.
    pub fn new(title: &str, x_label: &str, sixths: u32) -> Self {
        let size = (sixths * 170, if sixths == 2 { 190 } else { 280 });
        let (title, x_label) = (title.into(), x_label.into());
        Self { title, x_label, size, series: Vec::new(), coloured: 0, logarithmic: false, x_range: None, y_range: None }
    }

    /// The width of the plotting area over its height.
    pub fn aspect(&self) -> f64 {
        f64::from(self.size.0 - 78) / f64::from(self.size.1 - 54)
    }

    /// Adds a series. One with no label stays out of the legend.
    pub fn add(mut self, label: &str, mark: Mark, points: impl IntoIterator<Item = Point>) -> Self {
        let points: Vec<Point> = points.into_iter().filter(|(x, y)| x.is_finite() && y.is_finite()).collect();
        let colour = if mark == Mark::Guide { GREY } else { COLOURS[self.coloured % COLOURS.len()] };
        self.coloured += usize::from(!matches!(mark, Mark::Guide | Mark::Band));
        if !points.is_empty() {
            self.series.push(Series {
                label: label.into(),
                mark,
                points: if mark == Mark::Line { thin(&points) } else { points },
                colour,
            });
        }
        self
    }

    /// The chart as an HTML figure. Text of the user's goes only into the caption, escaped.
    pub fn figure(&self) -> Result<String> {
        let legend = self.series.iter().filter(|series| !series.label.is_empty()).map(
            |Series { label, mark, colour, .. }| {
                let symbol = match mark {
                    Mark::Crosses => '×',
                    Mark::Circles => '○',
                    _ => '━',
                };
                let RGBColor(r, g, b) = colour;
                format!(
                    "<span><i style=\"color:rgb({r},{g},{b})\">{symbol}</i> {}</span>",
                    html_escape::encode_text(label)
                )
            },
        );
        let (title, legend) = (html_escape::encode_text(&self.title), legend.collect::<String>());
        let svg = self.svg()?.replace(" xmlns=\"http://www.w3.org/2000/svg\"", " role=\"img\"");
        Ok(format!(
            "<figure class=\"w{}\"><figcaption><b>{title}</b>{legend}</figcaption>\n{svg}</figure>\n",
            self.size.0 / 170
        ))
    }

    fn svg(&self) -> Result<String> {
        let points = || self.series.iter().flat_map(|series| &series.points);
        let x = self.x_range.clone().unwrap_or_else(|| span(points().map(|point| point.0), 0.0));
        let y = self.y_range.clone().unwrap_or_else(|| span(points().map(|point| point.1), 0.05));
        let mut text = String::new();
        let area = SVGBackend::with_string(&mut text, self.size).into_drawing_area();
        let mut chart = ChartBuilder::on(&area)
            .margin(8)
            .x_label_area_size(38)
            .y_label_area_size(62)
            .build_cartesian_2d(x.clone(), y.clone())?;
        chart
            .configure_mesh()
            .x_labels(self.size.0 as usize / 80)
            .y_labels(self.size.1 as usize / 40)
            .x_label_formatter(&|&at| if self.logarithmic { rounded(10_f64.powf(at), 2) } else { tick(at, &x) })
            .y_label_formatter(&|&at| tick(at, &y))
            .label_style(("sans-serif", 15))
            .x_desc(&self.x_label)
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.08))
            .draw()?;
        for Series { mark, points, colour, .. } in &self.series {
            let points = points.iter().map(|point| (point.0.clamp(x.start, x.end), point.1.clamp(y.start, y.end)));
            match mark {
                Mark::Guide => chart.draw_series(LineSeries::new(points, colour))?,
                Mark::Line => {
                    let points: Vec<Point> = points.collect();
                    let longest = GAP * (x.end - x.start) / points.len() as f64;
                    let runs = points.chunk_by(|before, next| next.0 - before.0 <= longest);
                    chart.draw_series(runs.map(|run| PathElement::new(run, colour)))?
                }
                Mark::Band => chart.draw_series([Polygon::new(points.collect::<Vec<_>>(), colour.mix(0.2))])?,
                Mark::Stems => chart
                    .draw_series(points.map(|(x, y)| PathElement::new([(x, 0.0), (x, y)], colour.stroke_width(4))))?,
                Mark::Crosses => chart.draw_series(points.map(|point| Cross::new(point, 4, colour.stroke_width(2))))?,
                Mark::Circles => {
                    chart.draw_series(points.map(|point| Circle::new(point, 5, colour.stroke_width(2))))?
                }
            };
        }
        area.present()?;
        drop(chart);
        drop(area);
        Ok(text)
    }
}
