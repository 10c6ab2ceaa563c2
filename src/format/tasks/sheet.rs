//! Finds the table of tasks in a file as spreadsheets save it: the separator, the header row below
//! any title, and the meaning of each column.

use crate::format::diagnostic::{Diagnostic, closest, quoted};
use crate::format::limits::{TASKS, WARNINGS};
use crate::model::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Column {
    Name,
    MinPeriod,
    MaxPeriod,
    MinCompute,
    MaxCompute,
    Deadline,
    Priority,
    Processor,
    After,
}

use Column::*;

/// The headings, in the order of [`Column`]. The first six are required.
pub const HEADINGS: [&str; 9] = [
    "name",
    "min_period",
    "max_period",
    "min_compute",
    "max_compute",
    "deadline",
    "priority",
    "processor",
    "after",
];
pub const TIMES: [Column; 5] = [MinPeriod, MaxPeriod, MinCompute, MaxCompute, Deadline];

/// Columns that would change the answer, and so cannot just be ignored.
const NOT_MODELLED: [&str; 8] =
    ["offset", "phase", "jitter", "blocking", "release", "arrival", "depend", "preempt"];

/// The header is among this many first rows.
const TITLE_ROWS: usize = 100;

/// The text of a cell, with each run of white space as one blank and none at the ends.
#[derive(Clone, Debug, Default)]
pub struct Cell {
    pub text: String,
    pub span: Span,
}

/// A cell for each [`Column`]. That of an absent column is empty.
pub struct Row([Cell; 9]);

impl std::ops::Index<Column> for Row {
    type Output = Cell;
    fn index(&self, column: Column) -> &Cell {
        &self.0[column as usize]
    }
}

pub struct Sheet {
    pub separator: u8,
    pub rows: Vec<Row>,
    pub warnings: Vec<Diagnostic>,
}

/// A heading in lower case and without punctuation, and the unit that follows it in brackets.
fn heading(text: &str) -> (String, String) {
    let (name, unit) = text.split_once(['(', '[']).unwrap_or((text, ""));
    let plain = |text: &str| text.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
    (plain(name), plain(unit))
}

fn meaning(cell: &Cell) -> &'static [Column] {
    match heading(&cell.text).0.as_str() {
        "name" | "taskname" => &[Name],
        "minperiod" => &[MinPeriod],
        "maxperiod" => &[MaxPeriod],
        "period" => &[MinPeriod, MaxPeriod],
        "mincompute" | "bcet" => &[MinCompute],
        "maxcompute" | "wcet" => &[MaxCompute],
        "compute" => &[MinCompute, MaxCompute],
        "deadline" => &[Deadline],
        "priority" | "prio" => &[Priority],
        "processor" | "cpu" | "core" => &[Processor],
        "after" | "predecessor" | "predecessors" => &[After],
        _ => &[],
    }
}

/// The rows that are not blank.
fn rows(text: &str, separator: u8) -> impl Iterator<Item = Result<Vec<Cell>, Diagnostic>> {
    let mut builder = csv::ReaderBuilder::new();
    let mut reader =
        builder.delimiter(separator).has_headers(false).flexible(true).from_reader(text.as_bytes());
    let mut record = csv::StringRecord::new();
    let next = move || {
        let from = reader.position().byte() as usize;
        // Text in memory cannot fail to be read, and it is split only at ASCII characters.
        reader.read_record(&mut record).ok().filter(|more| *more)?;
        let raw = text.get(from..reader.position().byte() as usize)?;
        let at = raw.len() - raw.trim_start_matches('\n').len();
        if raw.matches('"').count() % 2 == 1 && raw[at..].trim_end().contains('\n') {
            let start = from + raw.rfind('"').unwrap_or(at);
            return Some(Err(Diagnostic::at(Span { start, end: start + 1 }, "this quote is never closed")));
        }
        let mut spans = spans(&raw.as_bytes()[at..], separator, from + at).into_iter();
        let cell = |field: &str| {
            let field = field.replace(['\u{200b}', '\u{feff}'], "");
            let words: Vec<_> = field.split(is_blank).filter(|word| !word.is_empty()).collect();
            let text = words.join(" ");
            // A quote after a blank is not seen as one by the reader.
            let inner = text.strip_prefix('"').and_then(|text| text.strip_suffix('"'));
            Cell { text: inner.unwrap_or(&text).trim().into(), span: spans.next().unwrap_or_default() }
        };
        Some(Ok(record.iter().map(cell).collect::<Vec<_>>()))
    };
    std::iter::from_fn(next)
        .filter(|row| !row.as_ref().is_ok_and(|row| row.iter().all(|c| c.text.is_empty())))
}

/// Where the cells of a row are, which the reader does not say. The row starts at `offset`.
fn spans(row: &[u8], separator: u8, offset: usize) -> Vec<Span> {
    let (mut spans, mut start, mut is_quoted) = (Vec::new(), 0, false);
    let row = row.strip_suffix(b"\n").unwrap_or(row);
    for (at, &byte) in row.iter().chain([&separator]).enumerate() {
        is_quoted ^= byte == b'"' && row.get(start) == Some(&b'"');
        if at == row.len() || byte == separator && !is_quoted {
            let first = offset + at - row[start..at].trim_ascii_start().len();
            spans.push(Span { start: first, end: (offset + at).max(first + 1) });
            start = at + 1;
        }
    }
    spans
}

fn is_blank(c: char) -> bool {
    c.is_whitespace() || c.is_control() || matches!(c, '\u{200b}' | '\u{feff}')
}

/// The separator and the index of the row that together give the most known headings.
fn find_header(text: &str) -> Result<(u8, usize), Diagnostic> {
    let first = text.lines().next().unwrap_or_default().trim_start_matches('"').as_bytes();
    let declared = first.get(4).filter(|c| c.is_ascii() && first[..4].eq_ignore_ascii_case(b"sep="));
    let (mut most, mut found) = (1, None);
    for &separator in declared.into_iter().chain(b",;\t| ") {
        for (index, row) in rows(text, separator).take(TITLE_ROWS).enumerate() {
            let known = row?.iter().filter(|cell| !meaning(cell).is_empty()).count();
            // A comment may list the columns too.
            if known > most && (separator != b' ' || found.is_none()) {
                (most, found) = (known, Some((separator, index)));
            }
        }
        if found.is_some() && (declared.is_some() || most >= 4) {
            break;
        }
    }
    found.ok_or_else(|| {
        let start = text.len() - text.trim_start().len();
        let error = match text.lines().find(|line| !line.trim().is_empty()) {
            Some(line) => Diagnostic::at(Span { start, end: start + line.len() }, "no row names the columns"),
            None => Diagnostic::new("the file is empty"),
        };
        error.help(columns_help())
    })
}

fn columns_help() -> String {
    format!(
        "the columns are `{}`, and optionally `priority`, `processor` and `after`; `period` and `compute` fill both of their pair",
        HEADINGS[..6].join(",")
    )
}

/// For each [`Column`], the index of its cell.
fn columns(header: &[Cell], warnings: &mut Vec<Diagnostic>) -> Result<[Option<usize>; 9], Diagnostic> {
    let (mut found, mut first_unit) = ([None; 9], None);
    for (index, cell) in header.iter().enumerate().filter(|(_, cell)| !cell.text.is_empty()) {
        let unit = heading(&cell.text).1;
        for &column in meaning(cell) {
            if let Some(first) = found[column as usize].replace(index) {
                return Err(Diagnostic::at(
                    cell.span,
                    format!("two columns give `{}`", HEADINGS[column as usize]),
                )
                .also(header[first].span, "the first is here"));
            }
            if TIMES.contains(&column) && !unit.is_empty() {
                let (other, span) = first_unit.get_or_insert((unit.clone(), cell.span));
                if *other != unit {
                    return Err(Diagnostic::at(cell.span, "the columns have different units")
                        .also(*span, "another unit")
                        .help("give all times in one unit"));
                }
            }
        }
    }
    let unknown = header.iter().filter(|cell| !cell.text.is_empty() && meaning(cell).is_empty());
    for cell in unknown.take(WARNINGS) {
        let (name, shown) = (heading(&cell.text).0, quoted(&cell.text));
        let absent = HEADINGS.into_iter().zip(found).filter(|(_, index)| index.is_none());
        if name == "task" && found[Name as usize].is_none() {
            found[Name as usize] = header.iter().position(|other| std::ptr::eq(other, cell));
        } else if let Some(meant) = closest(&cell.text, absent.map(|(name, _)| name)) {
            return Err(Diagnostic::at(cell.span, format!("unknown column {shown}"))
                .help(format!("did you mean `{meant}`?")));
        } else if NOT_MODELLED.iter().any(|word| name.contains(word)) {
            return Err(Diagnostic::at(cell.span, format!("the column {shown} is not supported"))
                .help("remove it, or write the tasks as a .hyb model with `compute` statements"));
        } else {
            warnings.push(Diagnostic::at(cell.span, format!("the column {shown} is ignored")));
        }
    }
    match found[..6].iter().position(Option::is_none) {
        Some(missing) => {
            let span = Span { start: header[0].span.start, end: header[header.len() - 1].span.end };
            Err(Diagnostic::at(span, format!("the column `{}` is missing", HEADINGS[missing]))
                .help(columns_help()))
        }
        None => Ok(found),
    }
}

pub fn read(text: &str) -> Result<Sheet, Diagnostic> {
    let (separator, titles) = find_header(text)?;
    // Between blanks, as in a table that is aligned by hand, no cell is empty.
    let packed =
        |row: Vec<Cell>| row.into_iter().filter(|cell| separator != b' ' || !cell.text.is_empty()).collect();
    let mut all = rows(text, separator).skip(titles).map(|row| row.map(packed));
    let header: Vec<Cell> = all.next().transpose()?.unwrap_or_default();
    let mut sheet = Sheet { separator, rows: Vec::new(), warnings: Vec::new() };
    let columns = columns(&header, &mut sheet.warnings)?;
    let width = header.iter().rposition(|cell| !cell.text.is_empty()).map_or(0, |last| last + 1);
    for cells in all {
        let cells = cells?;
        let end = cells[cells.len() - 1].span;
        let cell = |index: Option<usize>| index.and_then(|index| cells.get(index)).cloned();
        let row = Row(columns.map(|index| cell(index).unwrap_or(Cell { text: String::new(), span: end })));
        let has_number = row[MinPeriod].text.starts_with(|c: char| c.is_ascii_digit() || c == '.');
        let is_comment = cells[0].text.starts_with('#') && !has_number;
        if is_comment || meaning(&row[MinPeriod]).contains(&MinPeriod) {
            continue;
        }
        if let Some(extra) = cells.iter().skip(width).find(|cell| !cell.text.is_empty()) {
            let error =
                Diagnostic::at(extra.span, format!("this row has more cells than the {width} of the header"));
            return Err(error.help(match separator {
                b',' => "put a cell with a comma in quotes, or write decimals with a point",
                _ => "put a cell that holds the separator in quotes",
            }));
        }
        if sheet.rows.len() == TASKS {
            return Err(Diagnostic::at(cells[0].span, format!("there are more than {TASKS} tasks")));
        }
        sheet.rows.push(row);
    }
    if sheet.rows.is_empty() {
        return Err(Diagnostic::at(header[0].span, "there is no task below the header"));
    }
    Ok(sheet)
}
