//! Reads a table of real-time tasks.

mod numbers;
mod sheet;

use super::diagnostic::{Diagnostic, quoted};
use super::lexer::Text;
use super::limits::WARNINGS;
use super::spelling::lookalikes;
use crate::model::normal_form;
use crate::model::tasks::{Task, Ticks, Workload, in_order_of_precedence};
use crate::num::Rational;
use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{Signed, ToPrimitive, Zero};
use numbers::Notation;
use rustc_hash::FxHashMap;
use sheet::Column::{self, *};
use sheet::{Cell, HEADINGS, Row, TIMES};

/// The times of a task in the order of [`TIMES`]. Only `max_period` may be missing.
type Times = [Option<Rational>; 5];

/// A time is less than `2^TICK_BITS` ticks.
const TICK_BITS: u64 = 100;

/// The tasks, and warnings about them.
pub fn read(text: &str) -> Result<(Workload, Vec<Diagnostic>), Diagnostic> {
    let sheet::Sheet { separator, rows, mut warnings } = sheet::read(text)?;
    let notation = Notation::of(rows.iter().flat_map(|row| TIMES.map(|column| &row[column])), separator);
    let names = Names::new(&rows)?;
    let mut tasks = Vec::new();
    for (group, row) in rows.iter().enumerate() {
        tasks.push(Task {
            name: row[Name].text.clone(),
            after: predecessors(&row[After], &names)?,
            group,
            ..Task::default()
        });
    }
    let order = in_order_of_precedence(&tasks).map_err(|index| {
        Diagnostic::at(
            rows[index][After].span,
            format!("{} waits for itself through `after`", quoted(&tasks[index].name)),
        )
    })?;
    let mut times: Vec<Times> = vec![Times::default(); rows.len()];
    for index in order {
        let after = tasks[index].after.clone();
        times[index] = read_times(&rows[index], &notation, after.first().map(|&first| &times[first]))?;
        for earlier in after {
            if times[earlier][..2] != times[index][..2] {
                let [own, other] = [index, earlier].map(|task| quoted(&tasks[task].name));
                return Err(Diagnostic::at(
                    rows[index][After].span,
                    format!("{own} comes after {other}, but has other periods"),
                )
                .also(rows[earlier][MinPeriod].span, "these differ")
                .help(
                    "tasks that `after` links are released together: repeat the periods, or leave them empty",
                ));
            }
            let (from, to) = (tasks[index].group, tasks[earlier].group);
            if from != to {
                tasks.iter_mut().filter(|task| task.group == from).for_each(|task| task.group = to);
            }
        }
    }
    refuse_totals(&rows, &times)?;
    let processors = place(&mut tasks, &rows, &mut warnings)?;
    warnings.extend(lookalikes(rows.iter().map(|row| Text { text: &row[Name].text, span: row[Name].span })));
    let tick = scale(&mut tasks, &times, &rows)?;
    rank(&mut tasks, &rows, &notation, &mut warnings)?;
    Ok((Workload { tasks, processors, tick }, warnings))
}

fn is_absent(cell: &Cell) -> bool {
    matches!(cell.text.to_lowercase().as_str(), "" | "-" | "–" | "—" | "none" | "n/a" | "na" | "null")
}

/// The tasks by their names, and by their [`key`]s where that tells them apart.
struct Names<'a> {
    exact: FxHashMap<&'a str, usize>,
    lower: FxHashMap<String, Option<usize>>,
}

impl<'a> Names<'a> {
    fn new(rows: &'a [Row]) -> Result<Self, Diagnostic> {
        let (mut exact, mut lower) = (FxHashMap::default(), FxHashMap::default());
        for (index, row) in rows.iter().enumerate() {
            let Cell { text, span } = &row[Name];
            if text.is_empty() {
                return Err(Diagnostic::at(*span, "this task has no name"));
            }
            if let Some(first) = exact.insert(text.as_str(), index) {
                let error = Diagnostic::at(*span, format!("duplicate task {}", quoted(text)));
                return Err(error.also(rows[first][Name].span, "also named here"));
            }
            lower.entry(key(text)).and_modify(|only| *only = None).or_insert(Some(index));
        }
        Ok(Self { exact, lower })
    }

    fn find(&self, name: &str) -> Option<usize> {
        self.exact.get(name).copied().or_else(|| *self.lower.get(&key(name))?)
    }
}

/// Refuses a column that is filled in for some tasks only.
fn filled_alike(row: &Row, first: &Row, column: Column) -> Result<(), Diagnostic> {
    let (empty, given) = if is_absent(&row[column]) { (row, first) } else { (first, row) };
    if is_absent(&empty[column]) == is_absent(&given[column]) {
        return Ok(());
    }
    let message = format!("{} has no `{}`", quoted(&empty[Name].text), HEADINGS[column as usize]);
    Err(Diagnostic::at(empty[column].span, message)
        .also(given[column].span, "this task has one")
        .help("give it for every task, or for none"))
}

/// What the spellings of a name in a table share, whatever their case, their blanks and their encoding.
fn key(name: &str) -> String {
    let lower = normal_form(name).to_lowercase();
    normal_form(&lower).split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Gives the tasks their processors. Returns the names.
fn place(
    tasks: &mut [Task],
    rows: &[Row],
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<String>, Diagnostic> {
    let (mut names, mut keys, mut indices) = (Vec::new(), Vec::new(), FxHashMap::default());
    for (task, row) in tasks.iter_mut().zip(rows) {
        filled_alike(row, &rows[0], Processor)?;
        let name = if is_absent(&row[Processor]) { "cpu" } else { &row[Processor].text };
        task.processor = *indices.entry(key(name)).or_insert_with_key(|key| {
            keys.push((key.clone(), row[Processor].span));
            names.push(name.into());
            names.len() - 1
        });
    }
    warnings.extend(lookalikes(keys.iter().map(|(text, span)| Text { text, span: *span })));
    Ok(names)
}

/// The cell is one name, or else a list with punctuation or with blanks between the names.
fn predecessors(cell: &Cell, names: &Names) -> Result<Vec<usize>, Diagnostic> {
    if let Some(only) = names.find(&cell.text) {
        return Ok(vec![only]);
    }
    let mut found = Vec::new();
    let list = if is_absent(cell) { "" } else { &cell.text };
    let items = list.split([',', ';', '|', '+', '&']).map(str::trim);
    let items = items.flat_map(|item| {
        if names.find(item).is_some() { vec![item] } else { item.split_whitespace().collect() }
    });
    for name in items {
        let task = names.find(name).ok_or_else(|| {
            Diagnostic::at(cell.span, format!("unknown task {}", quoted(name)))
                .suggest(name, names.exact.keys().copied())
        })?;
        if found.contains(&task) {
            return Err(Diagnostic::at(cell.span, format!("{} is listed twice", quoted(name))));
        }
        found.push(task);
    }
    Ok(found)
}

/// A task that has a predecessor may leave its periods to that one.
fn read_times(row: &Row, notation: &Notation, predecessor: Option<&Times>) -> Result<Times, Diagnostic> {
    let mut times = Times::default();
    for (index, column) in TIMES.into_iter().enumerate() {
        let (cell, what) = (&row[column], HEADINGS[column as usize]);
        let word = cell.text.to_lowercase();
        let is_infinite =
            matches!(word.trim_start_matches('+'), "inf" | "infinity" | "infinite" | "∞" | "unbounded");
        times[index] = match (column, predecessor) {
            (MinPeriod | MaxPeriod, Some(earlier)) if is_absent(cell) => earlier[index].clone(),
            (MaxPeriod, _) if is_infinite || is_absent(cell) => None,
            _ => Some(notation.number(cell, what)?),
        };
        if times[index]
            .as_ref()
            .is_some_and(|time| time.is_negative() || time.is_zero() && column != MinCompute)
        {
            let allowed = if column == MinCompute { "must not be negative" } else { "must be positive" };
            return Err(Diagnostic::at(
                cell.span,
                format!("`{what}` {allowed}, and is {}", quoted(&cell.text)),
            ));
        }
    }
    for least in [0, 2] {
        if times[least + 1].is_some() && times[least] > times[least + 1] {
            let [low, high] = [TIMES[least], TIMES[least + 1]].map(|column| HEADINGS[column as usize]);
            return Err(Diagnostic::at(row[TIMES[least]].span, format!("`{low}` is more than `{high}`")));
        }
    }
    Ok(times)
}

/// Refuses a last row that is called a total, and whose compute time is the sum of the others.
fn refuse_totals(rows: &[Row], times: &[Times]) -> Result<(), Diagnostic> {
    let (Some(row), Some((last, others))) = (rows.last(), times.split_last()) else { return Ok(()) };
    let name = row[Name].text.to_lowercase();
    let sum = others.iter().filter_map(|times| times[3].clone()).sum::<Rational>();
    if others.len() > 1
        && last[3] == Some(sum)
        && ["total", "sum", "gesamt"].iter().any(|word| name.contains(word))
    {
        return Err(Diagnostic::at(row[Name].span, "this row holds totals, and is no task").help("remove it"));
    }
    Ok(())
}

/// Gives the tasks their times, in the longest tick of which all are multiples. Returns the tick.
fn scale(tasks: &mut [Task], times: &[Times], rows: &[Row]) -> Result<Rational, Diagnostic> {
    let (mut numer, mut denom, mut longest) = (BigInt::zero(), BigInt::from(1), Rational::zero());
    for (times, row) in times.iter().zip(rows) {
        for (time, column) in
            times.iter().zip(TIMES).filter_map(|(time, column)| Some((time.as_ref()?, column)))
        {
            (numer, denom) = (numer.gcd(&time.numer()), denom.lcm(&time.denom()));
            longest = longest.max(time.clone());
            if (&longest / Rational::new(numer.clone(), denom.clone())).to_integer().bits() > TICK_BITS {
                let message = "with this one, the times need more than 30 digits in a common unit";
                return Err(Diagnostic::at(row[column].span, message).help("round them to fewer digits"));
            }
        }
    }
    let tick = Rational::new(numer, denom);
    for (task, times) in tasks.iter_mut().zip(times) {
        let counts = times.each_ref().map(|time| (time.as_ref()? / &tick).to_integer().to_i128());
        [task.min_period, _, task.min_compute, task.max_compute, task.deadline] =
            counts.map(Option::<Ticks>::unwrap_or_default);
        task.max_period = counts[1];
    }
    Ok(tick)
}

/// Orders the tasks of each processor by priority number, or without those by deadline, and then by row.
fn rank(
    tasks: &mut [Task],
    rows: &[Row],
    notation: &Notation,
    warnings: &mut Vec<Diagnostic>,
) -> Result<(), Diagnostic> {
    let mut order = Vec::new();
    for (index, (task, row)) in tasks.iter().zip(rows).enumerate() {
        filled_alike(row, &rows[0], Priority)?;
        let priority =
            (!is_absent(&row[Priority])).then(|| notation.number(&row[Priority], "priority")).transpose()?;
        let deadline = priority.is_none().then_some(task.deadline);
        order.push((task.processor, priority, deadline, index));
    }
    order.sort();
    for together in order.chunk_by(|a, b| a.0 == b.0) {
        together.iter().enumerate().for_each(|(rank, entry)| tasks[entry.3].rank = rank);
        let ties = together.windows(2).filter(|pair| pair[0].1.is_some() && pair[0].1 == pair[1].1);
        warnings.extend(ties.map(|pair| {
            let [first, second] = [0, 1].map(|side| quoted(&tasks[pair[side].3].name));
            Diagnostic::at(
                rows[pair[1].3][Priority].span,
                format!("{second} has the same priority as {first}"),
            )
            .help("the task in the earlier row is taken to be the more urgent")
        }));
    }
    warnings.truncate(WARNINGS);
    Ok(())
}
