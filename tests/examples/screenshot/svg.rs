//! A terminal's cells as SVG. Lines and bars are shapes, and every run of text is given its width,
//! so that the picture does not depend on the reader's fonts.

use std::collections::BTreeMap;

use vt100::{Cell, Color, Screen};

const WIDTH: u32 = 9;
const HEIGHT: u32 = 20;
const MARGIN: u32 = 14;
const INK: [u32; 3] = [224, 222, 230];
const GROUND: [u32; 3] = [24, 22, 30];

#[derive(PartialEq)]
struct Style {
    ink: String,
    ground: String,
    font: String,
}

impl Style {
    fn of(cell: &Cell) -> Self {
        let (mut ink, mut ground) = (rgb(cell.fgcolor(), INK), rgb(cell.bgcolor(), GROUND));
        if cell.inverse() {
            (ink, ground) = (ground, ink);
        }
        if cell.dim() {
            ink = [0, 1, 2].map(|part| (3 * ink[part] + 2 * ground[part]) / 5);
        }
        let font = [
            (cell.bold(), r#" font-weight="bold""#),
            (cell.italic(), r#" font-style="italic""#),
            (cell.underline(), r#" text-decoration="underline""#),
        ];
        Self {
            ink: hex(ink),
            ground: hex(ground),
            font: font.iter().filter(|it| it.0).map(|it| it.1).collect(),
        }
    }
}

fn rgb(colour: Color, usual: [u32; 3]) -> [u32; 3] {
    match colour {
        Color::Idx(grey @ 232..) => [8 + 10 * u32::from(grey - 232); 3],
        Color::Idx(index @ 16..) => [36, 6, 1]
            .map(|weight| [0, 95, 135, 175, 215, 255][usize::from(index - 16) / weight % 6]),
        _ => usual,
    }
}

fn hex([red, green, blue]: [u32; 3]) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// The outline of a character that draws a line or a bar, from its cell's top left corner.
fn shape(symbol: &str) -> Option<&'static str> {
    Some(match symbol {
        "─" => "m0 10h9v1h-9z",
        "│" => "m4 0h1v20h-1z",
        "┼" => "m0 10h4v-10h1v10h4v1h-4v9h-1v-9h-4z",
        "┬" => "m0 10h9v1h-4v9h-1v-9h-4z",
        "┴" => "m0 10h4v-10h1v10h4v1h-9z",
        "╭" => "m4 10h5v1h-4v9h-1z",
        "╮" => "m0 10h5v10h-1v-9h-4z",
        "╰" => "m4 0h1v10h4v1h-5z",
        "╯" => "m0 10h4v-10h1v11h-5z",
        "▐" => "m4 0h5v20h-5z",
        "┇" => "m3 1h3v4h-3zm0 7h3v4h-3zm0 7h3v4h-3z",
        _ => return None,
    })
}

pub fn draw(screen: &Screen) -> String {
    let (rows, columns) = screen.size();
    let (mut grounds, mut texts) = (String::new(), String::new());
    let mut shapes = BTreeMap::<String, String>::new();
    for row in 0..rows {
        let y = MARGIN + u32::from(row) * HEIGHT;
        let cells = (0..columns).filter_map(|column| {
            let (x, cell) = (
                MARGIN + u32::from(column) * WIDTH,
                screen.cell(row, column)?,
            );
            Some((x, cell.contents(), Style::of(cell)))
        });
        let cells: Vec<_> = cells.collect();
        for run in cells.chunk_by(|a, b| a.2.ground == b.2.ground) {
            let ((x, _, Style { ground, .. }), width) = (&run[0], run.len() as u32 * WIDTH);
            if *ground != hex(GROUND) {
                grounds +=
                    &format!("<path d=\"M{x} {y}h{width}v{HEIGHT}H{x}z\" fill=\"{ground}\"/>\n");
            }
        }
        let is_letter = |text: &str| !text.trim().is_empty() && shape(text).is_none();
        for run in cells.chunk_by(|a, b| a.2 == b.2 && is_letter(a.1) && is_letter(b.1)) {
            let (x, first, Style { ink, font, .. }) = &run[0];
            if let Some(shape) = shape(first) {
                *shapes.entry(ink.clone()).or_default() += &format!("M{x} {y}{shape}");
            } else if is_letter(first) {
                let word: String = run.iter().map(|cell| cell.1).collect();
                let word = word.replace('&', "&amp;").replace('<', "&lt;");
                let (y, width) = (y + HEIGHT * 3 / 4, run.len() as u32 * WIDTH);
                texts += &format!(
                    "<text x=\"{x}\" y=\"{y}\" textLength=\"{width}\" fill=\"{ink}\"{font}>{word}</text>\n"
                );
            }
        }
    }
    let path = |(ink, outline)| format!("<path d=\"{outline}\" fill=\"{ink}\"/>\n");
    let shapes: String = shapes.into_iter().map(path).collect();
    let width = u32::from(columns) * WIDTH + 2 * MARGIN;
    let (height, ground) = (u32::from(rows) * HEIGHT + 2 * MARGIN, hex(GROUND));
    format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" height="{height}">
<title>A week in Violet</title>
<rect width="{width}" height="{height}" rx="10" fill="{ground}"/>
<g shape-rendering="crispEdges">
{grounds}{shapes}</g>
<g font-family="'DejaVu Sans Mono', Menlo, Consolas, monospace" font-size="15">
{texts}</g>
</svg>
"#
    )
}
